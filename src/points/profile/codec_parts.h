// What the codec's files share. Functions throw BadInput for what they cannot convert.
#pragma once

#include "base/text.h"
#include "points/profile/codec.h"
#include "points/profile/exact.h"

namespace coilgate::profile {

using Registers = std::vector<std::uint16_t>;
using RegisterView = std::span<const std::uint16_t>;

constexpr bool is_integer(Type type) { return type >= Type::int16 && type <= Type::uint64; }
constexpr bool is_float(Type type) { return type == Type::float32 || type == Type::float64; }
constexpr bool is_bytes(Type type) { return type == Type::string || type == Type::binary; }

inline bool holds_bits(const Point& point) { return is_bits(point.table) || point.bit; }
inline bool is_array(const Point& point) { return is_bits(point.table) && point.quantity > 1; }
/// A float of one register is an int16.
inline bool holds_float(const Point& point) { return is_float(point.type) && point.quantity > 1; }
inline bool is_scaled(const Point& point) { return point.scale != Decimal{1} || point.offset.digits != 0; }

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
/// The number in the registers, before scaling.
Number read_raw(const Point& point, RegisterView raw);
Registers write_raw(const Point& point, const Number& raw);
/// The nearest number of a numeric type. Other types leave it as it is.
Number convert(const Number& number, Type type);
Number scale(const Point& point, const Number& raw);
Number unscale(const Point& point, const Number& value);
void check_bounds(const Point& point, const Number& value);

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

// codec_script.cpp

Value decode_by_script(const Point& point, RegisterView raw);
Registers encode_by_script(const Point& point, std::string_view text);

}  // namespace coilgate::profile
