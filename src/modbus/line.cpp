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
    const std::uint64_t given = to_unsigned(text).value_or(0);
    std::string hint;
    for (const std::string_view name : baudrates) {
        const std::uint32_t rate = parse_number(name, 1, UINT32_MAX);
        if (name == text) return rate;
        // Two ends of a line still understand each other when their rates differ by 2%. A zero is easily
        // lost.
        if ((given >= rate - rate / 50 && given <= rate + rate / 50) || given * 10 == rate) {
            hint = fmt::format("did you mean {}?", quote(name));
            break;
        }
        hint += fmt::format("{}{}", hint.empty() ? "those are " : ", ", name);
    }
    throw BadInput(fmt::format("{} is not a standard baud rate; {}", quote(text), hint));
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
