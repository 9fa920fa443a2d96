// The values of a profile's keys that have a syntax of their own. All functions throw BadInput.
#pragma once

#include <array>

#include "config/value.h"
#include "points/profile/model.h"

namespace coilgate::config {

inline constexpr auto table_names = std::to_array<Choice>({{"coil", profile::Table::coil},
                                                           {"discrete", profile::Table::discrete},
                                                           {"holding", profile::Table::holding},
                                                           {"input", profile::Table::input}});

inline constexpr auto point_types = std::to_array<Choice>({
    {"bool", profile::Type::boolean},
    {"int16", profile::Type::int16},
    {"uint16", profile::Type::uint16},
    {"int32", profile::Type::int32},
    {"uint32", profile::Type::uint32},
    {"int64", profile::Type::int64},
    {"uint64", profile::Type::uint64},
    {"float32", profile::Type::float32},
    {"float64", profile::Type::float64},
    {"timestamp", profile::Type::timestamp},
    {"string", profile::Type::string},
    {"binary", profile::Type::binary},
    {"bcd16", profile::Type::bcd16},
    {"bcd32", profile::Type::bcd32},
    {"bcd64", profile::Type::bcd64},
    {"signmag16", profile::Type::signmag16},
    {"signmag32", profile::Type::signmag32},
    {"signmag64", profile::Type::signmag64},
});

/// Those that a result can have: the rest only say how a number is coded.
inline constexpr std::span<const Choice> result_types = std::span(point_types).first(12);

/// The type's own number of registers; 0 if it has none.
std::uint16_t width_of(profile::Type type);

/// From 0 to 65535, in decimal or hex.
std::uint16_t parse_word(std::string_view text);
void parse_reference(std::string_view text, profile::Point& point);
profile::Field parse_field(std::string_view text);

/// For a point whose type and width are known.
std::vector<profile::State> parse_states(std::string_view text, const profile::Point& point);
std::vector<profile::Pattern> parse_unavailable(std::string_view text, const profile::Point& point);

/// A value of `unavailable` in [device].
struct TypePattern {
    profile::Type type;
    std::string text;
};
std::vector<TypePattern> parse_type_patterns(std::string_view text);

std::array<RangeSet, 4> parse_never_span(std::string_view text);

}  // namespace coilgate::config
