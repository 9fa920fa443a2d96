#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace coilgate {

enum class Packing : std::uint8_t { raw, gzip };

/// Unpacks deflated data, which must come to just `size` bytes. Throws BadInput.
std::string inflated(std::string_view packed, std::size_t size, Packing packing);

}  // namespace coilgate
