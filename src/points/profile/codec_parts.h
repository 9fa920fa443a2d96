// What the codec's files share. Functions throw BadInput for what they cannot convert.
#pragma once

#include "points/profile/codec.h"

namespace coilgate::profile {

constexpr bool is_integer(Type type) { return type >= Type::int16 && type <= Type::signmag64; }
constexpr bool is_bcd(Type type) { return type >= Type::bcd16 && type <= Type::bcd64; }
constexpr bool is_signmag(Type type) { return type >= Type::signmag16 && type <= Type::signmag64; }
constexpr bool is_float(Type type) { return type == Type::float32 || type == Type::float64; }
constexpr bool is_bytes(Type type) { return type == Type::string || type == Type::binary; }

inline bool holds_bits(const Point& point) { return is_bits(point.table) || point.bit; }
inline bool is_array(const Point& point) { return is_bits(point.table) && point.quantity > 1; }
/// A float of one register is an int16.
inline bool holds_float(const Point& point) { return is_float(point.type) && point.quantity > 1; }
inline bool is_scaled(const Point& point) { return point.scale != Decimal{1} || point.offset.digits != 0; }

/// The lowest `width` bits.
constexpr std::uint64_t ones(unsigned width) { return UINT64_MAX >> (64 - width); }
inline Field field_of(const Point& point) {
    return point.bits.value_or(Field{0, static_cast<std::uint8_t>(16 * point.quantity)});
}

// codec_number.cpp

struct Number {
    Exact finite;
    int infinity = 0;  ///< its sign, if the number is infinite

    static Number of(double number);
    static Number parse(std::string_view text);
    Value to_value() const;
};

/// The registers as one unsigned number, by the point's orders.
std::uint64_t join_registers(const Point& point, RegisterView raw);
Registers split_registers(const Point& point, std::uint64_t bits);
/// The number in the registers, before scaling.
Number read_raw(const Point& point, RegisterView raw);
Registers write_raw(const Point& point, const Number& raw);
/// The nearest number of a numeric type. Other types leave it as it is.
Number convert(const Number& number, Type type);
Number scale(const Point& point, const Number& raw);
Number unscale(const Point& point, const Number& value);
void check_bounds(const Point& point, const Number& value);
void check_valid(const Point& point, const Value& value);

// codec_patterns.cpp

/// Throws Unavailable. With `whole`, only if more than the point's field says so.
void check_available(const Point& point, RegisterView raw, bool whole = false);

// codec_states.cpp

const State& state_of(const Point& point, const Number& raw);
std::int64_t parse_state(const Point& point, std::string_view text);
void check_states(const Point& point);

// codec_text.cpp

std::optional<bool> to_boolean(std::string_view text);
bool parse_boolean(std::string_view text);
std::string format_array(RegisterView bits, bool invert);
Registers parse_array(std::string_view text, std::size_t count, bool invert);
std::string format_time(const Exact& milliseconds);
/// Milliseconds since 1970.
Exact parse_time(std::string_view text);
/// The high byte of each register first.
std::string bytes_of(RegisterView raw);
std::string_view without_padding(std::string_view bytes);
/// Text is padded with NULs; binary must fill the registers.
Registers write_bytes(const Point& point, std::string_view bytes);

// codec.cpp

/// Throws Unavailable if the point has moved.
void check_anchor(const Point& point, RegisterView raw);
/// The power of ten that the point's factor stands for, from all the words that decode() takes.
int power_of(const Point& point, RegisterView raw);

// codec_script.cpp

Value decode_by_script(const Point& point, RegisterView raw);
Registers encode_by_script(const Point& point, std::string_view text);

}  // namespace coilgate::profile
