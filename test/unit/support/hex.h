#pragma once

#include <stdexcept>
#include <string_view>
#include <vector>

#include "base/text.h"
#include "modbus/pdu.h"

namespace coilgate::test {

inline std::vector<std::uint8_t> hex(std::string_view text) {
    auto bytes = from_hex(text);
    if (!bytes) throw std::invalid_argument("not hex: " + quote(text));
    return std::move(*bytes);
}

inline modbus::Pdu pdu(std::string_view text) { return modbus::Pdu(hex(text)); }

}  // namespace coilgate::test
