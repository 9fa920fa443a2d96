// The syntax of OpenWrt's UCI files. Knows no section type and no option.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/problems.h"

namespace coilgate::config {

/// What parts the names or networks in one value.
inline constexpr std::string_view item_separators = ", \t\n";

/// Where a statement lies, as offsets into the text.
struct Extent {
    std::size_t begin = 0;  ///< of its first word
    std::size_t value = 0;  ///< of its third word, or `end` if it has none
    std::size_t end = 0;    ///< just after its last word
    std::size_t stop = 0;   ///< just after its line end or ';'; npos if the text ends first
};

struct Entry {
    std::string name;
    std::string value;
    bool is_list = false;
    unsigned line = 0;
    Extent extent;
};

struct Section {
    std::string type;
    std::string name;  ///< empty if it has none
    unsigned line = 0;
    std::vector<Entry> entries;
    Extent extent;  ///< of the `config` statement

    /// The first entry of that name, or null.
    const Entry* find(std::string_view option) const;
    /// The line of that option, or of the section if it is not given. Of a list, the line that holds `item`.
    unsigned line_of(std::string_view option, std::string_view item = {}) const;
};

/// Reads text that normalise_text() has passed. A statement in error is reported and left out.
std::vector<Section> parse_uci(std::string_view text, Problems& problems);

}  // namespace coilgate::config
