// Serial line settings and their timing, from Modbus over Serial Line V1.02 ("MSL" in comments).
#pragma once

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/time.h"

namespace coilgate::modbus {

enum class Parity : char { none = 'N', even = 'E', odd = 'O' };
enum class Framing : std::uint8_t { rtu, ascii };

struct LineSettings {
    std::uint32_t baudrate = 9600;
    Parity parity = Parity::none;
    std::uint8_t data_bits = 8;
    std::uint8_t stop_bits = 1;
    Framing framing = Framing::rtu;

    /// The time that `characters` take on the wire.
    Duration transmit_time(std::size_t characters) const;
    /// The silence between frames: 3.5 characters, and 1.75 ms above 19200 baud (MSL 2.5.1.1).
    Duration silence() const;
    /// The pause that ends a frame early, unless byte_timeout is given. Far above the standard's 1.5
    /// characters, since USB adapters and networks deliver a frame in pieces. ASCII allows a second
    /// (MSL 2.5.2.1).
    Duration default_byte_timeout() const;
    /// "9600 8N1".
    std::string to_string() const;

    auto operator<=>(const LineSettings&) const = default;
};

/// Any rate that some driver may take. Throws BadInput.
std::uint32_t parse_baudrate(std::string_view text);

/// none, even, odd or N, E, O, in either case. Throws BadInput.
Parity parse_parity(std::string_view text);

}  // namespace coilgate::modbus
