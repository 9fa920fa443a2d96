// One section of a UCI file together with its text, so that a change leaves all other bytes alone.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace coilgate::edit {

/// A `config`, `option` or `list` statement. Its text is the members from `above` to `after`, in order.
struct Statement {
    std::string name;   ///< the option, or a section's type
    std::string value;  ///< the value, or a section's name
    bool is_list = false;

    std::string above;  ///< whole lines without an option
    std::string indent;
    std::string head;     ///< the first two words
    std::string spelled;  ///< the value with its quotes
    std::string after;    ///< a comment, and the line end or ';'
    bool starts_line = true;
    bool unclosed = false;  ///< the file ended within it

    /// Keeps the kind of quotes where they can hold the value.
    void assign(std::string_view new_value);
};

struct Block {
    std::string gap;   ///< blank lines and free comments above it, which stay when the section moves
    Statement header;  ///< with the comment directly above it
    std::vector<Statement> entries;
    std::string tail;  ///< the comment directly below it
    std::string line_end;
    bool removed = false;

    /// The JSON path of each option, and under "" of the section, for the problems of the edited file.
    std::vector<std::pair<std::string, std::string>> paths;

    const std::string& type() const { return header.name; }
    /// What other sections call it: its name, or the `id` of a serial_gateway.
    std::string name() const;
    bool enabled() const { return flag("enabled", true); }
    /// Such as "rule 'reads'".
    std::string title() const;

    /// Without white space around it, and `list` lines joined by ", ".
    std::optional<std::string> get(std::string_view option) const;
    bool has(std::string_view option) const { return get(option).has_value(); }
    /// Whether the option is a list of names with that one in it.
    bool names(std::string_view option, std::string_view name) const;
    /// Only for an option whose value has been checked.
    bool flag(std::string_view option, bool fallback) const;

    /// Does nothing if the option reads so already. Of a list, lines that are still in `value` stay.
    void set(std::string_view option, std::string_view value);
    /// Does nothing if that is in effect already. For options whose default is 1.
    void set_flag(std::string_view option, bool on);
    void remove(std::string_view option);

    void blame(std::string_view option, const std::string& path);
    std::string path_of(std::string_view option) const;

private:
    void insert(std::size_t index, std::string_view option, std::string_view value, bool is_list);
    void erase(std::size_t index);
    void set_list(std::string_view option, std::string_view value);
};

}  // namespace coilgate::edit
