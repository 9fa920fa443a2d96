#include "points/profile/codec.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/format.h"
#include "points/profile/codec_parts.h"
#include "points/profile/layout.h"

namespace coilgate::profile {
namespace {

/// The power of ten from a time's own unit to milliseconds.
int time_shift(const Point& point) { return point.type == Type::timestamp && point.quantity == 4 ? 0 : 3; }

bool is_plain_uint16(const Point& point) {
    return point.type == Type::uint16 && point.quantity == 1 && !holds_bits(point) && !point.as &&
           !point.negate && !is_scaled(point) && point.states.empty() && !point.bits && !point.factor;
}

/// As SunSpec bounds it.
constexpr std::int64_t greatest_power = 10;

/// Swaps the bytes of a string that asks for it. A script is given them as they are sent.
Registers in_text_order(const Point& point, Registers raw) {
    if (point.type != Type::string || point.byte_order == Order::big) return raw;
    for (std::uint16_t& word : raw) word = std::rotl(word, 8);
    return raw;
}

Value to_value(const Point& point, const Number& raw) {
    const Kind kind = plain_kind(point);
    if (kind == Kind::state) return {state_of(point, raw).name};
    const Number value = scale(point, raw);
    if (kind == Kind::boolean) {
        return {(value.infinity != 0 || !value.finite.zero()) != point.negate ? "true" : "false"};
    }
    if (kind == Kind::time) {
        if (value.infinity != 0) throw BadInput("the time is infinite");
        return {format_time(value.finite.shifted(time_shift(point)))};
    }
    return (point.as ? convert(value, *point.as) : value).to_value();
}

Value to_value(const Point& point, RegisterView raw, int power) {
    if (!point.decode.empty()) return decode_by_script(point, raw);
    if (is_plain_uint16(point)) {
        const auto number = static_cast<unsigned>(join_registers(point, raw));
        return {std::to_string(number), number};
    }
    if (is_bytes(point.type)) {
        const std::string bytes = bytes_of(in_text_order(point, {raw.begin(), raw.end()}));
        if (point.type == Type::string) return {printable(without_padding(bytes))};
        return {to_hex(std::vector<std::uint8_t>(bytes.begin(), bytes.end()))};
    }
    if (is_array(point)) return {format_array(raw, point.negate)};
    Number number = read_raw(point, raw);
    if (power != 0) number.finite = number.finite.shifted(power);
    return to_value(point, number);
}

Registers encode_number(const Point& point, const Number& value) {
    check_bounds(point, value);
    if (point.as) {
        if (is_integer(*point.as) && !value.finite.is_whole()) {
            throw BadInput(value.finite.to_string() + " is not a whole number");
        }
        convert(value, *point.as);
    }
    const Number exact = unscale(point, value);
    if (!is_scaled(point)) return write_raw(point, exact);
    const Number raw = holds_float(point) ? exact : Number{exact.finite.rounded(), exact.infinity};
    try {
        Registers registers = write_raw(point, raw);
        if (holds_float(point)) return registers;
        // Rounding must carry a value neither past its bound nor, from outside, to the end of the range.
        check_bounds(point, scale(point, raw));
        write_raw(point, {exact.finite.away_from_zero()});
        return registers;
    } catch (const BadInput& error) {
        throw BadInput(
            fmt::format("{} cannot be written at this scale: {}", value.to_value().text, error.what()));
    }
}

Registers encode_bytes(const Point& point, std::string_view text) {
    if (point.type == Type::string) {
        if (printable(text) != text) throw BadInput(quote(text) + " has control characters or is not UTF-8");
        return in_text_order(point, write_bytes(point, text));
    }
    const auto bytes = from_hex(text);
    if (!bytes) throw BadInput(quote(text) + " is not pairs of hex digits");
    return write_bytes(point, std::string(bytes->begin(), bytes->end()));
}

}  // namespace

Kind plain_kind(const Point& point) {
    if (is_array(point)) return Kind::array;
    if (!point.states.empty()) return Kind::state;
    switch (point.as.value_or(holds_bits(point) ? Type::boolean : point.type)) {
    case Type::boolean: return Kind::boolean;
    case Type::timestamp: return Kind::time;
    case Type::string: return Kind::text;
    case Type::binary: return Kind::hex;
    default: return Kind::number;
    }
}

Kind kind_of(const Point& point) {
    return point.decode.empty() && point.encode.empty() ? plain_kind(point) : Kind::scripted;
}

bool has_moved(const Point& point, RegisterView raw) {
    return point.anchor && raw.size() == words_of(point) &&
           !std::ranges::equal(raw.last(2), point.anchor->words);
}

void check_anchor(const Point& point, RegisterView raw) {
    if (has_moved(point, raw))
        throw Unavailable(
            fmt::format("model {} is no longer at {}", point.anchor->words[0], point.anchor->address));
}

int power_of(const Point& point, RegisterView raw) {
    const Point& factor = *point.factor;
    const RegisterView own = raw.subspan(point.quantity, factor.quantity);
    const auto blame = [&](const BadInput& fault) {
        return fmt::format("its factor {}: {}", factor.name, fault.what());
    };
    try {
        check_available(factor, own);
        const Value value = to_value(factor, own, 0);
        check_valid(factor, value);
        const auto power = Exact::try_parse(value.text).value_or(Exact::whole(INT64_MAX)).to_int64();
        if (power && *power >= -greatest_power && *power <= greatest_power) return static_cast<int>(*power);
        throw BadInput(fmt::format("{0} is no power of ten from -{1} to {1}", value.text, greatest_power));
    } catch (const Unavailable& fault) {
        throw Unavailable(blame(fault));
    } catch (const BadInput& fault) {
        throw BadInput(blame(fault));
    }
}

Value decode(const Point& point, RegisterView raw) {
    if (raw.size() != words_of(point)) {
        throw BadInput(
            fmt::format("{} registers or bits are not the point's {}", raw.size(), words_of(point)));
    }
    const RegisterView own = raw.first(point.quantity);
    check_anchor(point, raw);
    check_available(point, own);
    const int power = point.factor ? power_of(point, raw) : 0;
    Value value = to_value(point, own, power);
    if (point.is_ratio && std::abs(value.number.value_or(0)) > 1) value = to_value(point, own, power - 2);
    check_valid(point, value);
    return value;
}

Value decode(const Point& point, const Exact& computed) {
    Value value = to_value(point, Number{computed});
    check_valid(point, value);
    return value;
}

Registers encode(const Point& point, std::string_view text) {
    if (!point.encode.empty()) return encode_by_script(point, text);
    if (!point.decode.empty())
        throw BadInput("the point has a decode script and no encode, so it is read-only");
    if (is_bytes(point.type)) return encode_bytes(point, text);
    switch (plain_kind(point)) {
    case Kind::array: return parse_array(text, point.quantity, point.negate);
    case Kind::state: return write_raw(point, {Exact::whole(parse_state(point, text))});
    case Kind::boolean: return write_raw(point, {Exact::whole(parse_boolean(text) != point.negate)});
    case Kind::time: return encode_number(point, {parse_time(text).shifted(-time_shift(point))});
    default: return encode_number(point, Number::parse(text));
    }
}

}  // namespace coilgate::profile
