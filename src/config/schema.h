// Every type of section and every option, as the loader declares them.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "config/declaration.h"

namespace coilgate::config {

struct SectionType {
    enum Count : std::uint8_t {
        one,    ///< at most one is in use
        named,  ///< any number, and each needs a name
        many,
    };

    std::string_view name;
    Count count = many;
    /// Whether its options depend on a kind of link: its own `type`, or that of the link that it names.
    bool has_link_type = false;
    const char* help = nullptr;
};

struct SectionSchema : SectionType {
    std::vector<SectionOption> options;

    /// Null if it has no such option.
    const SectionOption* find(std::string_view option) const;
    /// Throws std::logic_error if it has no such option.
    const SectionOption& at(std::string_view option) const;
};

// These are gathered on first use, which loading a file is not. Any thread may call them.

std::span<const SectionSchema> section_schemas();
/// Throws std::logic_error if there is no such type.
const SectionSchema& schema_of(std::string_view type);
/// Of a profile: "device", and "point" for every other section.
std::span<const SectionSchema> profile_schemas();

}  // namespace coilgate::config
