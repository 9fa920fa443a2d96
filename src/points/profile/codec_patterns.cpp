// The raw values by which a device says that it has no value.
#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>

#include "base/format.h"
#include "points/profile/codec_parts.h"

namespace coilgate::profile {
namespace {

/// Such a point has a pattern if each of its registers has it.
bool is_many_numbers(const Point& point) { return is_bytes(point.type) || point.quantity > 4; }

bool has_pattern(const Point& point, RegisterView raw, const Pattern& pattern) {
    if (is_many_numbers(point))
        return std::ranges::all_of(raw, [&](std::uint16_t word) { return word == pattern.bits; });
    const std::uint64_t bits = join_registers(point, raw);
    if (pattern.mask != 0) return (bits & pattern.mask) == pattern.bits;
    return raw.size() == 2 ? std::isnan(std::bit_cast<float>(static_cast<std::uint32_t>(bits)))
                           : std::isnan(std::bit_cast<double>(bits));
}

/// At that width, if it fits there with or without a sign.
std::optional<std::uint64_t> pattern_bits(const Point& point, std::string_view text, unsigned width) {
    std::uint64_t bits = 0;
    if (lower(text).starts_with("0x")) {
        const char* const end = text.data() + text.size();
        const auto [stop, error] = std::from_chars(text.data() + 2, end, bits, 16);
        if (error != std::errc{} || stop != end) throw BadInput(quote(text) + " is not a number in hex");
        return bits <= ones(width) ? std::optional(bits) : std::nullopt;
    }
    const Number number{Exact::parse(text)};
    if (holds_float(point) || is_bcd(point.type) || (is_signmag(point.type) && number.finite.negative())) {
        return join_registers(point, write_raw(point, number)) >> field_of(point).lowest;
    }
    const auto size = number.finite.magnitude();
    if (!size || *size > (number.finite.negative() ? ones(width) / 2 + 1 : ones(width))) return std::nullopt;
    return (number.finite.negative() ? 0 - *size : *size) & ones(width);
}

}  // namespace

Pattern to_pattern(const Point& point, std::string_view text, bool whole) {
    if (is_bits(point.table)) throw BadInput("a coil or discrete input has no value to spare");
    if (lower(text) == "nan") {
        if (!holds_float(point)) throw BadInput("only a float can be nan");
        return {};
    }
    if (point.bits && !whole) {
        const auto [lowest, width] = *point.bits;
        if (const auto bits = pattern_bits(point, text, width))
            return {*bits << lowest, ones(width) << lowest};
    }
    const unsigned width = is_many_numbers(point) ? 16 : 16U * point.quantity;
    const Point entire{.quantity = static_cast<std::uint16_t>(width / 16), .type = point.type};
    if (const auto bits = pattern_bits(entire, text, width)) return {*bits, ones(width)};
    throw BadInput(fmt::format("{} does not fit {} bits", quote(text), width));
}

void check_available(const Point& point, RegisterView raw, bool whole) {
    for (const Pattern& pattern : point.unavailable) {
        if (!has_pattern(point, raw, pattern) || (whole && pattern.mask != ones(16U * point.quantity)))
            continue;
        throw Unavailable(is_many_numbers(point) ? "the device has no value for it"
                                                 : fmt::format("the device gives 0x{:0{}X}, for no value",
                                                               join_registers(point, raw), 4 * raw.size()));
    }
}

Registers with_pattern(const Point& point, const Pattern& pattern, RegisterView held) {
    if (is_many_numbers(point)) return Registers(point.quantity, static_cast<std::uint16_t>(pattern.bits));
    if (pattern.mask == 0) return split_registers(point, UINT64_MAX);
    return split_registers(
        point, (join_registers(point, held.first(point.quantity)) & ~pattern.mask) | pattern.bits);
}

}  // namespace coilgate::profile
