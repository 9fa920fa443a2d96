// What a point's scripts are given, and what becomes of their results.
#include <algorithm>
#include <array>
#include <limits>

#include "base/format.h"
#include "points/profile/codec_parts.h"
#include "points/profile/script.h"

namespace coilgate::profile {
namespace {

using script::Datum;

bool holds_one_number(const Point& point) {
    return !is_bytes(point.type) && !is_array(point) && point.quantity <= 4;
}

Datum to_datum(const Number& number) {
    if (number.infinity != 0) return number.infinity * std::numeric_limits<double>::infinity();
    if (const auto integer = number.finite.to_int64()) return *integer;
    return number.finite.approximate();
}

std::optional<Number> to_number(const Datum& datum) {
    if (const auto* integer = std::get_if<std::int64_t>(&datum)) return Number{Exact::whole(*integer)};
    const auto* real = std::get_if<double>(&datum);
    if (real == nullptr) return std::nullopt;
    Number number = Number::of(*real);
    // Lua's 7 * 0.1 is 0.7000000000000001.
    if (!number.finite.is_whole()) {
        number.finite = number.finite.rounded_to_digits(std::numeric_limits<double>::digits10);
    }
    return number;
}

/// Nil where the type makes nothing of the registers, since the script may not need it.
Datum raw_datum(const Point& point, RegisterView raw) {
    if (point.type == Type::string) return std::string(without_padding(bytes_of(raw)));
    if (point.type == Type::binary) return bytes_of(raw);
    if (!holds_one_number(point)) return {};
    try {
        const Number number = read_raw(point, raw);
        if (holds_bits(point) || point.type == Type::boolean) return !number.finite.zero();
        // A whole float must stay one, since Lua's integers wrap.
        return holds_float(point) ? Datum(number.to_value().number.value_or(0)) : to_datum(number);
    } catch (const BadInput&) {
        return {};
    }
}

Datum written_datum(const Point& point, std::string_view text) {
    if (point.min || point.max) check_bounds(point, Number::parse(text));
    if (const auto number = Exact::try_parse(text)) return to_datum({*number});
    if (const auto truth = to_boolean(text)) return *truth;
    return std::string(text);
}

Registers to_registers(const Point& point, const Datum& result) {
    if (const auto* registers = std::get_if<Registers>(&result)) {
        if (registers->size() != point.quantity) {
            throw BadInput(fmt::format("the table has {} items, not {}", registers->size(), point.quantity));
        }
        if (holds_bits(point) && std::ranges::max(*registers) > 1) throw BadInput("a coil is 0 or 1");
        return *registers;
    }
    if (const auto* bytes = std::get_if<std::string>(&result); bytes != nullptr && is_bytes(point.type)) {
        return write_bytes(point, *bytes);
    }
    // `value < 10 and value` gives false, which must not be written as the number 0.
    if (const auto* truth = std::get_if<bool>(&result);
        truth != nullptr && holds_one_number(point) && (holds_bits(point) || point.type == Type::boolean)) {
        return write_raw(point, {Exact::whole(*truth)});
    }
    auto number = to_number(result);
    if (!number || !holds_one_number(point)) {
        throw BadInput("the script gave neither a table nor a value of the point's type");
    }
    if (!holds_float(point)) number->finite = number->finite.rounded();
    return write_raw(point, *number);
}

}  // namespace

Value decode_by_script(const Point& point, RegisterView raw) {
    const std::array<script::Variable, 3> variables{{{"r", Registers(raw.begin(), raw.end())},
                                                     {"raw", raw_datum(point, raw)},
                                                     {"bytes", holds_bits(point) ? Datum() : bytes_of(raw)}}};
    const Datum result = script::run("decode", point.decode, variables);
    if (const auto* truth = std::get_if<bool>(&result)) return {*truth ? "true" : "false"};
    if (const auto* text = std::get_if<std::string>(&result)) return {printable(without_padding(*text))};
    if (const auto number = to_number(result)) return number->to_value();
    throw BadInput("decode: the script gave no number, truth value or string");
}

Registers encode_by_script(const Point& point, std::string_view text) {
    const std::array<script::Variable, 2> variables{
        {{"value", written_datum(point, text)}, {"text", std::string(text)}}};
    const Datum result = script::run("encode", point.encode, variables);
    try {
        return to_registers(point, result);
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("encode: {}", error.what()));
    }
}

}  // namespace coilgate::profile
