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
    return type == Type::int16 || type == Type::int32 || type == Type::int64 || is_signmag(type) ||
           is_float(type);
}

unsigned bits_of(Type integer) {
    using enum Type;
    if (integer == int16 || integer == uint16 || integer == bcd16 || integer == signmag16) return 16;
    return integer == int32 || integer == uint32 || integer == bcd32 || integer == signmag32 ? 32 : 64;
}

/// The bits that a written integer may take.
unsigned written_width(const Point& point) {
    const unsigned width = field_of(point).width;
    const bool narrows = is_integer(point.type) && !is_bcd(point.type) && !is_signmag(point.type);
    return narrows ? std::min(width, bits_of(point.type)) : width;
}

std::uint16_t in_byte_order(const Point& point, std::uint16_t word) {
    return point.byte_order == Order::big ? word : std::rotl(word, 8);
}

/// The number in two's complement, if it is a whole one that fits.
std::uint64_t integer_bits(const Number& number, unsigned width, bool with_sign) {
    const std::uint64_t most = ones(width) >> (with_sign ? 1 : 0);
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

Exact from_integer_bits(std::uint64_t bits, unsigned width, Type type) {
    if (is_bcd(type)) {
        const std::string digits = fmt::format("{:X}", bits);
        if (const auto number = to_unsigned(digits)) return Exact(Decimal{*number});
        throw BadInput(fmt::format("0x{} is not BCD", digits));
    }
    const bool negative = is_signed(type) && (bits >> (width - 1) & 1) != 0;
    if (!negative) return Exact(Decimal{bits});
    return Exact(Decimal{is_signmag(type) ? bits & ones(width) >> 1 : (0 - bits) & ones(width), 0, true});
}

/// For BCD, and for sign and magnitude.
std::uint64_t coded_bits(const Point& point, const Number& number) {
    const auto [least, most] = raw_range(point);
    if (!number.finite.is_whole()) throw BadInput(number.to_value().text + " is not a whole number");
    if (number.infinity != 0 || number.finite < least || most < number.finite) {
        throw BadInput(fmt::format("{} is outside the range of the point's type, {} to {}",
                                   number.to_value().text, least.to_string(), most.to_string()));
    }
    const std::uint64_t size = number.finite.magnitude().value_or(0);
    if (number.finite.negative()) return size | std::uint64_t{1} << (written_width(point) - 1);
    if (is_signmag(point.type)) return size;
    std::uint64_t bits = 0;
    for (const char digit : std::to_string(size)) bits = bits << 4 | static_cast<unsigned>(digit - '0');
    return bits;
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

void check_within(const Number& value, const std::optional<Decimal>& min, std::string_view min_name,
                  const std::optional<Decimal>& max, std::string_view max_name) {
    const bool finite = value.infinity == 0;
    if (min && (finite ? value.finite < Exact(*min) : value.infinity < 0))
        throw BadInput(fmt::format("{} is below {}, {}", value.to_value().text, min_name, min->to_string()));
    if (max && (finite ? Exact(*max) < value.finite : value.infinity > 0))
        throw BadInput(fmt::format("{} is above {}, {}", value.to_value().text, max_name, max->to_string()));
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

Registers split_registers(const Point& point, std::uint64_t bits) {
    Registers raw(point.quantity);
    for (std::size_t i = 0; i < raw.size(); ++i, bits >>= 16) {
        raw[point.word_order == Order::big ? raw.size() - 1 - i : i] =
            in_byte_order(point, static_cast<std::uint16_t>(bits));
    }
    return raw;
}

Number read_raw(const Point& point, RegisterView raw) {
    if (holds_bits(point)) return {Exact::whole(point.bit ? raw[0] >> *point.bit & 1 : raw[0] != 0)};
    const std::uint64_t bits = join_registers(point, raw);
    if (point.on_value && bits != point.on_value && bits != point.off_value)
        throw BadInput(fmt::format("{} is neither on_value nor off_value", bits));
    if (point.type == Type::boolean)
        return {Exact::whole(point.on_value ? bits == point.on_value : bits != 0)};
    if (holds_float(point)) {
        if (raw.size() == 2) return from_float32(std::bit_cast<float>(static_cast<std::uint32_t>(bits)));
        const Number number = Number::of(std::bit_cast<double>(bits));
        return point.type == Type::float32 ? convert(number, point.type) : number;
    }
    const auto [lowest, width] = field_of(point);
    Number number{from_integer_bits(bits >> lowest & ones(width), width, point.type)};
    if (is_bcd(point.type) || is_signmag(point.type)) return number;
    return is_integer(point.type) && width > bits_of(point.type) ? convert(number, point.type) : number;
}

Registers write_raw(const Point& point, const Number& raw) {
    if (holds_bits(point)) return {static_cast<std::uint16_t>(integer_bits(raw, 1, false))};
    if (point.type == Type::boolean) {
        const bool on = integer_bits(raw, 1, false) != 0;
        return split_registers(point, on ? point.on_value.value_or(1) : point.off_value.value_or(0));
    }
    if (holds_float(point)) {
        if (point.quantity == 2) return split_registers(point, std::bit_cast<std::uint32_t>(to_float32(raw)));
        return split_registers(point, std::bit_cast<std::uint64_t>(to_float64(convert(raw, point.type))));
    }
    const std::uint64_t bits = is_bcd(point.type) || is_signmag(point.type)
                                   ? coded_bits(point, raw)
                                   : integer_bits(raw, written_width(point), is_signed(point.type));
    const auto [lowest, width] = field_of(point);
    return split_registers(point, (bits & ones(width)) << lowest);
}

std::pair<Exact, Exact> raw_range(const Point& point) {
    const unsigned width = written_width(point);
    if (is_bcd(point.type)) {
        const std::string top = std::to_string((1U << width % 4) - 1);  // of a field that ends within a digit
        return {Exact(), Exact::parse(top + std::string(width / 4, '9'))};
    }
    if (!is_signed(point.type)) return {Exact(), Exact(Decimal{ones(width)})};
    const std::uint64_t most = ones(width) >> 1;
    return {Exact(Decimal{most + (is_signmag(point.type) ? 0 : 1), 0, true}), Exact(Decimal{most})};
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
    check_within(value, point.min, "the minimum", point.max, "the maximum");
}

void check_valid(const Point& point, const Value& value) {
    if (!point.valid_min && !point.valid_max) return;
    if (!value.number) throw BadInput(quote(value.text) + " is not a number");
    check_within(Number::parse(value.text), point.valid_min, "valid_min", point.valid_max, "valid_max");
}

}  // namespace coilgate::profile
