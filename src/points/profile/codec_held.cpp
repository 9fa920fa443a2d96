// Writes that depend on what the device holds: a part of a register, and a value with a factor.
#include <algorithm>

#include "modbus/request.h"
#include "points/profile/codec_parts.h"
#include "points/profile/layout.h"

namespace coilgate::profile {

Wanted want(const Point& point, std::string_view text) {
    if (!point.factor) return {encode(point, text)};
    const Number number = Number::parse(text);
    check_bounds(point, number);
    return {{}, number.to_value().text};
}

modbus::Pdu write_of(const Profile& profile, const Point& point, RegisterView values) {
    using enum modbus::Function;
    if (point.wide) return modbus::make_wide_write(point.address, values);
    const bool coils = is_bits(point.table);
    const bool single =
        values.size() == 1 && (coils ? profile.single_coil_writes : profile.single_register_writes);
    return modbus::make_write(
        coils ? (single ? write_coil : write_coils) : (single ? write_register : write_registers),
        point.address, values);
}

std::uint64_t bits_of(const Point& point) {
    if (!is_partial(point)) return UINT64_MAX;
    const Registers own = own_bits(point);
    std::uint64_t bits = 0;
    for (std::size_t i = own.size(); i-- > 0;) bits = bits << 16 | own[i];
    return bits;
}

Registers own_bits(const Point& point) {
    if (point.bit) return {static_cast<std::uint16_t>(1U << *point.bit)};
    if (point.bits) return split_registers(point, ones(point.bits->width) << point.bits->lowest);
    return Registers(point.quantity, UINT16_MAX);
}

Registers registers_for(const Point& point, const Wanted& wanted, RegisterView held) {
    if (!depends_on_held(point)) return wanted.raw;
    if (held.size() != words_of(point)) throw BadInput("the point has not been read");
    check_anchor(point, held);
    Registers raw = wanted.raw;
    if (point.factor) {
        Point fixed = point;
        fixed.scale.exponent = static_cast<std::int16_t>(point.scale.exponent + power_of(point, held));
        raw = encode(fixed, wanted.number);
    }
    if (!is_partial(point)) return raw;
    // Or the code for no value would be written into the other bits.
    check_available(point, held.first(point.quantity), true);
    if (point.bit) raw[0] = static_cast<std::uint16_t>(raw[0] << *point.bit);
    const Registers own = own_bits(point);
    for (std::size_t i = 0; i < raw.size(); ++i) raw[i] |= static_cast<std::uint16_t>(held[i] & ~own[i]);
    return raw;
}

bool holds(const Point& point, RegisterView raw, const Wanted& wanted) {
    try {
        return raw.size() == words_of(point) &&
               std::ranges::equal(registers_for(point, wanted, raw), raw.first(point.quantity));
    } catch (const BadInput&) {
        return false;
    }
}

bool is_same_value(const Point& point, RegisterView one, RegisterView other) {
    if (one.size() != other.size()) return false;
    Registers own = own_bits(point);
    own.resize(one.size(), UINT16_MAX);
    for (std::size_t i = 0; i < own.size(); ++i) {
        if (((one[i] ^ other[i]) & own[i]) != 0) return false;
    }
    return true;
}

}  // namespace coilgate::profile
