#include "config/profile_values.h"

#include <algorithm>
#include <charconv>
#include <map>
#include <utility>

#include "base/format.h"
#include "points/profile/codec.h"

namespace coilgate::config {
namespace {

constexpr std::size_t most_patterns = 16;  ///< for one type or point

bool is_hex(std::string_view text) {
    return text.size() > 2 && lower(text.substr(0, 2)) == "0x" && text[2] != '-';
}

std::int64_t parse_integer(std::string_view text) {
    const bool hex = is_hex(text);
    const char* const end = text.data() + text.size();
    std::int64_t value = 0;
    const auto [stop, error] = std::from_chars(text.data() + (hex ? 2 : 0), end, value, hex ? 16 : 10);
    if (error != std::errc{} || stop != end)
        throw BadInput(fmt::format("{} is not a whole number, such as 72 or 0x48", quote(text)));
    return value;
}

/// The two ends of "1-5", or a single number twice. A '-' at the start of either is its sign.
std::pair<std::string_view, std::string_view> ends_of(std::string_view text) {
    const std::size_t dash = text.find('-', 1);
    if (dash == std::string_view::npos) return {text, text};
    return {trim(text.substr(0, dash)), trim(text.substr(dash + 1))};
}

/// Manuals give the states of a signed register as bit patterns: 0xFFFF for -1.
std::int64_t state_number(std::string_view text, const profile::Point& point) {
    using enum profile::Type;
    const std::int64_t number = parse_integer(text);
    const unsigned width = point.bits ? point.bits->width : 16U * point.quantity;
    const bool is_signed = point.type == int16 || point.type == int32 || point.type == int64;
    if (!is_hex(text) || !is_signed || width > 48 || number >> (width - 1) != 1) return number;
    return number - (std::int64_t{1} << width);
}

/// Reads "a:1, 2, b:3": a label holds for the values that follow it. It is null before the first.
template <typename Take>
void for_labelled(std::string_view text, std::span<const Choice> labels, Take take) {
    const Declaration declared{.choices = labels};
    const Choice* label = nullptr;
    for (std::string_view item : words(text, ",\n")) {
        if (const auto colon = item.find(':'); colon != std::string_view::npos) {
            const std::string_view name = trim(item.substr(0, colon));
            label = declared.find_choice(name);
            if (label == nullptr) {
                std::string names;
                for (const Choice& each : labels) names.append(names.empty() ? "" : ", ").append(each.name);
                throw BadInput(fmt::format("{} is none of {}", quote(name), names));
            }
            item.remove_prefix(colon + 1);
        }
        if (!trim(item).empty()) take(label, trim(item));
    }
}

void check_pattern_count(std::size_t count) {
    if (count > most_patterns) throw BadInput(fmt::format("it takes at most {} values", most_patterns));
}

}  // namespace

std::uint16_t width_of(profile::Type type) {
    using enum profile::Type;
    if (type == string || type == binary) return 0;
    if (type == boolean || type == int16 || type == uint16 || type == bcd16 || type == signmag16) return 1;
    return type == int64 || type == uint64 || type == float64 || type == bcd64 || type == signmag64 ? 4 : 2;
}

std::uint16_t parse_word(std::string_view text) {
    const std::int64_t value = parse_integer(text);
    if (value < 0 || value > UINT16_MAX) throw BadInput(fmt::format("{} is not from 0 to 65535", value));
    // Manuals print hex addresses as 0048.
    if (value > 9 && text[0] == '0' && to_unsigned(text))
        throw BadInput(fmt::format("{0} could be decimal or hex; write {1} or 0x{0}", text, value));
    return static_cast<std::uint16_t>(value);
}

void parse_reference(std::string_view text, profile::Point& point) {
    using profile::Table;
    constexpr std::array tables{Table::coil, Table::discrete, Table::input, Table::holding};
    const std::size_t index = std::string_view("0134").find(text[0]);
    const std::uint64_t number = to_unsigned(text.substr(1)).value_or(0);
    if (text.size() < 5 || text.size() > 6 || index >= tables.size() || number < 1 || number > 65536) {
        throw BadInput(
            quote(text) +
            " is not 0, 1, 3 or 4 for the table and then 4 or 5 digits that count from 1, as in 40001");
    }
    point.table = tables[index];
    point.address = static_cast<std::uint16_t>(number - 1);
}

profile::Field parse_field(std::string_view text) {
    const auto [one, other] = ends_of(text);
    const std::uint64_t first = to_unsigned(one).value_or(64);
    const std::uint64_t second = to_unsigned(other).value_or(64);
    const auto [low, high] = std::minmax(first, second);
    if (high > 63) throw BadInput(quote(text) + " is not a range of bits from 0 to 63, such as 8-15");
    return {static_cast<std::uint8_t>(low), static_cast<std::uint8_t>(high - low + 1)};
}

std::vector<profile::State> parse_states(std::string_view text, const profile::Point& point) {
    std::vector<profile::State> states;
    std::map<std::string_view, std::size_t> places;
    bool rest_is_taken = false;
    for (const std::string_view item : words(text, ",\n")) {
        if (trim(item).empty()) continue;
        const auto parts = split(item, ':');
        if (parts.size() != 2 || trim(parts[1]).empty() || item.find(';') != std::string_view::npos)
            throw BadInput(quote(trim(item)) +
                           " is not one state; write them as 0:off, 1:on, with no ':' or ';' in a name");
        const auto [place, is_new] = places.emplace(trim(parts[1]), states.size());
        if (is_new) states.push_back({std::string(place->first)});
        profile::State& state = states[place->second];
        if (trim(parts[0]) == "*") {
            if (std::exchange(rest_is_taken, true)) throw BadInput("only one state can have '*'");
            state.takes_the_rest = true;
            continue;
        }
        const auto [first, last] = ends_of(trim(parts[0]));
        state.numbers.push_back({state_number(first, point), state_number(last, point)});
        if (state.numbers.back().first > state.numbers.back().last)
            throw BadInput(fmt::format("the range {} runs backwards", quote(trim(parts[0]))));
    }
    if (states.empty()) throw BadInput("the list is empty");
    return states;
}

std::vector<profile::Pattern> parse_unavailable(std::string_view text, const profile::Point& point) {
    std::vector<profile::Pattern> patterns;
    if (lower(trim(text)) == "none") return patterns;
    for (const std::string_view item : words(text, item_separators)) {
        patterns.push_back(to_pattern(point, item));
        check_pattern_count(patterns.size());
    }
    if (patterns.empty()) throw BadInput("the list is empty");
    return patterns;
}

std::vector<TypePattern> parse_type_patterns(std::string_view text) {
    std::vector<TypePattern> all;
    if (lower(trim(text)) == "none") return all;
    for_labelled(text, point_types, [&](const Choice* label, std::string_view value) {
        if (label == nullptr)
            throw BadInput(
                fmt::format("{} needs its type here, as in int16:0x8000, uint16:0xFFFF", quote(value)));
        const auto type = static_cast<profile::Type>(label->value);
        profile::to_pattern({.quantity = std::max<std::uint16_t>(width_of(type), 1), .type = type}, value);
        all.push_back({type, std::string(value)});
        check_pattern_count(static_cast<std::size_t>(std::ranges::count(all, type, &TypePattern::type)));
    });
    return all;
}

std::array<RangeSet, 4> parse_never_span(std::string_view text) {
    std::array<RangeSet, 4> tables;
    if (lower(trim(text)) == "none") return tables;
    for_labelled(text, table_names, [&](const Choice* label, std::string_view value) {
        const auto [first, last] = ends_of(value);
        const Range range{parse_word(first), parse_word(last)};
        if (range.first > range.last)
            throw BadInput(fmt::format("the range {} runs backwards", quote(value)));
        for (const Choice& table : table_names) {
            if (label == nullptr || label == &table) tables.at(table.value - 1).add(range);
        }
    });
    return tables;
}

}  // namespace coilgate::config
