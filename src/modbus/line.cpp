#include "modbus/line.h"

#include <algorithm>
#include <array>

#include "base/format.h"
#include "base/text.h"
#include "modbus/baudrates.h"

namespace coilgate::modbus {

Duration LineSettings::transmit_time(std::size_t characters) const {
    const std::int64_t bits = 1 + data_bits + (parity == Parity::none ? 0 : 1) + stop_bits;
    return Duration(1s) * bits * static_cast<std::int64_t>(characters) / baudrate;
}

Duration LineSettings::silence() const { return baudrate > 19200 ? Duration(1750us) : transmit_time(7) / 2; }

Duration LineSettings::default_byte_timeout() const {
    return framing == Framing::ascii ? Duration(1s) : std::max<Duration>(50ms, silence());
}

std::string LineSettings::to_string() const {
    return fmt::format("{} {}{}{}", baudrate, data_bits, static_cast<char>(parity), stop_bits);
}

std::uint32_t parse_baudrate(std::string_view text) {
    return parse_number(text, lowest_baudrate, highest_baudrate);
}

std::optional<std::string> doubt_baudrate(std::uint32_t baudrate) {
    constexpr auto usual =
        std::to_array<std::uint32_t>({300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600,
                                      76800, 115200, 230400, 250000, 460800, 921600});
    constexpr auto rare = std::to_array<std::uint32_t>({256000, 576000});
    if (std::ranges::count(usual, baudrate) + std::ranges::count(rare, baudrate) > 0) return std::nullopt;
    for (const std::uint32_t rate : usual) {
        const bool close = baudrate >= rate - rate / 40 && baudrate <= rate + rate / 40;
        if (close || baudrate * 10 == rate || baudrate == rate * 10)
            return fmt::format("{} is an unusual baud rate; did you mean '{}'?", baudrate, rate);
    }
    return std::nullopt;
}

Parity parse_parity(std::string_view text) {
    constexpr std::array<std::string_view, 3> names{"none", "even", "odd"};
    constexpr std::array parities{Parity::none, Parity::even, Parity::odd};
    const std::string word = lower(text);
    for (std::size_t index = 0; index < names.size(); ++index) {
        if (word == names[index] || word == names[index].substr(0, 1)) return parities[index];
    }
    throw BadInput(fmt::format("{} is not one of none, even, odd{}", quote(text), suggest(text, names)));
}

}  // namespace coilgate::modbus
