// Numbers: widths, orders, ranges and scaling.
#include <bit>
#include <cmath>
#include <limits>

#include "base/format.h"
#include "points/profile/codec_parts.h"

namespace coilgate::profile {
namespace {

constexpr double infinite = std::numeric_limits<double>::infinity();
constexpr int double_digits = std::numeric_limits<double>::max_digits10;

bool is_signed(Type type) {
    return type == Type::int16 || type == Type::int32 || type == Type::int64 || is_float(type);
}

unsigned bits_of(Type integer) {
    if (integer == Type::int16 || integer == Type::uint16) return 16;
    return integer == Type::int32 || integer == Type::uint32 ? 32 : 64;
}

std::uint16_t in_byte_order(const Point& point, std::uint16_t word) {
    return point.byte_order == Order::big ? word : std::rotl(word, 8);
}

Registers split_registers(const Point& point, std::uint64_t bits) {
    Registers raw(point.quantity);
    for (std::size_t i = 0; i < raw.size(); ++i, bits >>= 16) {
        raw[point.word_order == Order::big ? raw.size() - 1 - i : i] =
            in_byte_order(point, static_cast<std::uint16_t>(bits));
    }
    return raw;
}

/// The number in two's complement, if it is a whole one that fits.
std::uint64_t integer_bits(const Number& number, unsigned width, bool with_sign) {
    const std::uint64_t most = UINT64_MAX >> (64 - width + (with_sign ? 1 : 0));
    const std::uint64_t least = with_sign ? most + 1 : 0;
    const bool negative = number.finite.negative();
    if (!number.finite.is_whole()) throw BadInput(number.to_value().text + " is not a whole number");
    const auto size = number.finite.magnitude();
    if (number.infinity != 0 || !size || *size > (negative ? least : most)) {
        throw BadInput(fmt::format("{} is outside the range of {}int{}, {}{} to {}", number.to_value().text,
                                   with_sign ? "" : "u", width, with_sign ? "-" : "", least, most));
    }
    return negative ? 0 - *size : *size;
}

float to_float32(const Number& number) {
    if (number.infinity != 0) return static_cast<float>(number.infinity * infinite);
    if (const auto nearest = number.finite.to_float()) return *nearest;
    throw BadInput(number.finite.to_string() + " is outside the range of float32");
}

double to_float64(const Number& number) {
    if (number.infinity != 0) return number.infinity * infinite;
    if (const auto nearest = number.finite.to_double()) return *nearest;
    throw BadInput(number.finite.to_string() + " is outside the range of float64");
}

Number from_float32(float number) {
    return std::isfinite(number) ? Number{Exact::shortest(number)} : Number::of(number);
}

Number scaled_infinity(const Point& point, int sign) {
    return {{}, point.scale.negative != point.negate ? -sign : sign};
}

}  // namespace

Number Number::of(double number) {
    if (std::isnan(number)) throw BadInput("the value is NaN");
    if (std::isinf(number)) return {{}, number < 0 ? -1 : 1};
    return {Exact::shortest(number)};
}

Number Number::parse(std::string_view text) {
    const std::string word = lower(trim(text));
    if (word == "inf" || word == "-inf") return {{}, word == "inf" ? 1 : -1};
    return {Exact::parse(text)};
}

Value Number::to_value() const {
    if (infinity != 0) return {infinity < 0 ? "-inf" : "inf", infinity * infinite};
    return {finite.to_string(), finite.approximate()};
}

std::uint64_t join_registers(const Point& point, RegisterView raw) {
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < raw.size(); ++i) {
        bits =
            bits << 16 | in_byte_order(point, raw[point.word_order == Order::big ? i : raw.size() - 1 - i]);
    }
    return bits;
}

Number read_raw(const Point& point, RegisterView raw) {
    if (holds_bits(point)) return {Exact::whole(point.bit ? raw[0] >> *point.bit & 1 : raw[0] != 0)};
    const std::uint64_t bits = join_registers(point, raw);
    if (point.type == Type::boolean) return {Exact::whole(bits != 0)};
    if (holds_float(point)) {
        if (raw.size() == 2) return from_float32(std::bit_cast<float>(static_cast<std::uint32_t>(bits)));
        const Number number = Number::of(std::bit_cast<double>(bits));
        return point.type == Type::float32 ? convert(number, point.type) : number;
    }
    const unsigned width = 16U * point.quantity;
    Number number{is_signed(point.type)
                      ? Exact::whole(static_cast<std::int64_t>(bits << (64 - width)) >> (64 - width))
                      : Exact(Decimal{bits})};
    return is_integer(point.type) && width > bits_of(point.type) ? convert(number, point.type) : number;
}

Registers write_raw(const Point& point, const Number& raw) {
    if (holds_bits(point)) return {static_cast<std::uint16_t>(integer_bits(raw, 1, false))};
    if (point.type == Type::boolean) return split_registers(point, integer_bits(raw, 1, false));
    if (holds_float(point)) {
        if (point.quantity == 2) return split_registers(point, std::bit_cast<std::uint32_t>(to_float32(raw)));
        return split_registers(point, std::bit_cast<std::uint64_t>(to_float64(convert(raw, point.type))));
    }
    unsigned width = 16U * point.quantity;
    if (is_integer(point.type)) width = std::min(width, bits_of(point.type));
    return split_registers(point, integer_bits(raw, width, is_signed(point.type)));
}

Number convert(const Number& number, Type type) {
    if (type == Type::float32) return from_float32(to_float32(number));
    if (type == Type::float64) return Number::of(to_float64(number));
    if (!is_integer(type)) return number;
    Number whole{number.finite.rounded(), number.infinity};
    integer_bits(whole, bits_of(type), is_signed(type));
    return whole;
}

Number scale(const Point& point, const Number& raw) {
    if (raw.infinity != 0) return scaled_infinity(point, raw.infinity);
    Exact value = is_scaled(point) ? raw.finite * Exact(point.scale) + Exact(point.offset) : raw.finite;
    // Or 1e-30 with an offset would take 30 digits that mean nothing.
    if (holds_float(point)) value = value.rounded_to_digits(double_digits);
    return {point.negate ? -value : value};
}

Number unscale(const Point& point, const Number& value) {
    if (value.infinity != 0) return scaled_infinity(point, value.infinity);
    Exact raw = point.negate ? -value.finite : value.finite;
    if (!is_scaled(point)) return {raw};
    return {(raw + -Exact(point.offset)).divided_by(Exact(point.scale))};
}

void check_bounds(const Point& point, const Number& value) {
    const bool finite = value.infinity == 0;
    if (point.min && (finite ? value.finite < Exact(*point.min) : value.infinity < 0)) {
        throw BadInput(value.to_value().text + " is below the minimum, " + point.min->to_string());
    }
    if (point.max && (finite ? Exact(*point.max) < value.finite : value.infinity > 0)) {
        throw BadInput(value.to_value().text + " is above the maximum, " + point.max->to_string());
    }
}

}  // namespace coilgate::profile
