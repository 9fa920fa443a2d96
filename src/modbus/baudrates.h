#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace coilgate::modbus {

inline constexpr std::uint32_t lowest_baudrate = 50;
inline constexpr std::uint32_t highest_baudrate = 12'000'000;

/// A warning, if the rate looks like a slip of the hand for a usual one.
std::optional<std::string> doubt_baudrate(std::uint32_t baudrate);

}  // namespace coilgate::modbus
