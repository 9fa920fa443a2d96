// A YAML document as a tree. An alias is a second way to the same node, so it costs nothing until it is
// walked.
#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace coilgate::importers {

struct YamlNode {
    enum Kind : std::uint8_t { scalar, list, map };

    Kind kind = scalar;
    bool is_plain = false;  ///< a scalar without quotes
    unsigned line = 0;
    std::string tag;  ///< such as !secret; also `*` for an alias without an anchor
    std::string text;
    std::vector<const YamlNode*> items;  ///< of a map: each key, and then its value
};

inline constexpr std::size_t deepest_yaml = 64;
inline constexpr std::size_t most_yaml_nodes = 400'000;

/// The first node is a list of the file's documents. Throws BadInput.
std::deque<YamlNode> parse_yaml(std::string_view text);

}  // namespace coilgate::importers
