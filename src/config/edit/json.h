// A small JSON tree that keeps the order of members, and repeated ones. With it, only json.cpp needs the
// JSON library's templates.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace coilgate::edit {

struct Json {
    enum Kind : std::uint8_t { null, boolean, number, string, array, object };

    Kind kind = null;
    std::string text;         ///< of a string or a number; "1" or "0" of a boolean, as in the file
    std::string name;         ///< if this is a member of an object
    std::vector<Json> items;  ///< of an array or an object

    /// Appends an item, and returns it. The reference lasts until the next one is appended.
    Json& add(std::string_view member, Kind of_kind, std::string_view with_text = {});
    /// A string as shown() gives it.
    void add_text(std::string_view member, std::string_view value);
    void add_number(std::string_view member, std::int64_t value);
    void add_flag(std::string_view member, bool value);

    /// The first member of that name, or null.
    const Json* find(std::string_view member) const;
    std::string dump() const;

    bool operator==(const Json&) const = default;
};

/// Throws BadInput for what is not JSON, is nested more than 32 deep or has more than 50000 values.
Json parse_json(std::string_view text);

/// A value from the file as one line of valid UTF-8.
std::string shown(std::string_view value);

}  // namespace coilgate::edit
