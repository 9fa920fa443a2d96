#pragma once

#include <array>
#include <string_view>

namespace coilgate::modbus {

/// The rates that parse_baudrate() takes.
inline constexpr auto baudrates = std::to_array<std::string_view>(
    {"110", "300", "600", "1200", "2400", "4800", "9600", "19200", "38400", "57600", "115200", "230400",
     "460800", "500000", "576000", "921600", "1000000"});

}  // namespace coilgate::modbus
