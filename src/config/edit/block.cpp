#include "config/edit/block.h"

#include <algorithm>

#include "base/format.h"
#include "config/value.h"

namespace coilgate::edit {
namespace {

using Items = std::vector<std::string_view>;

std::string spell(std::string_view value, std::string_view like) {
    const auto lacks = [&](std::string_view marks) {
        return value.find_first_of(marks) == std::string_view::npos;
    };
    if (like.starts_with('"') && lacks("\"\\")) return fmt::format("\"{}\"", value);
    const bool plain = std::ranges::all_of(value, [](char c) { return c > ' ' && c <= '~'; });
    if (!like.empty() && like[0] != '\'' && !value.empty() && plain && lacks("'\"\\#;"))
        return std::string(value);
    std::string text = "'";
    for (const char c : value) text += c == '\'' ? std::string_view("'\\''") : std::string_view(&c, 1);
    return text + '\'';
}

Items items_of(std::string_view value) {
    Items items = split(value, ',');
    for (std::string_view& item : items) item = trim(item);
    return items;
}

}  // namespace

void Statement::assign(std::string_view new_value) {
    if (spelled.empty()) head += ' ';
    value = new_value;
    spelled = spell(value, spelled);
    if (value.empty() && head.starts_with('c')) {
        spelled.clear();
        head.erase(head.find_last_not_of(" \t") + 1);
    }
}

std::string Block::name() const {
    return type() == "serial_gateway" ? get("id").value_or(header.value) : header.value;
}

std::string Block::title() const {
    return name().empty() ? fmt::format("an unnamed {} section", type()) : type() + ' ' + quote(name());
}

std::optional<std::string> Block::get(std::string_view option) const {
    std::optional<std::string> value;
    for (const Statement& entry : entries) {
        if (entry.name == option) value = (value ? *value + ", " : "").append(trim(entry.value));
    }
    return value;
}

bool Block::names(std::string_view option, std::string_view name) const {
    const std::string value = get(option).value_or("");
    const auto items = words(value, config::item_separators);
    return std::ranges::find(items, name) != items.end();
}

bool Block::flag(std::string_view option, bool fallback) const {
    const auto value = get(option);
    return value ? config::parse_boolean(*value) : fallback;
}

void Block::set(std::string_view option, std::string_view value) {
    if (get(option) == value) return;
    const auto first = std::ranges::find(entries, option, &Statement::name);
    if (first == entries.end()) return insert(entries.size(), option, value, false);
    if (std::ranges::count(entries, option, &Statement::name) > 1) return set_list(option, value);
    first->assign(value);
}

void Block::set_list(std::string_view option, std::string_view value) {
    const Items wanted = items_of(value);
    auto next = wanted.begin();
    const auto add_until = [&](Items::const_iterator end, std::size_t& index) {
        if (next == end) return;
        std::string text(*next);
        while (++next != end) text.append(", ").append(*next);
        insert(index++, option, text, true);
    };
    std::size_t end_of_list = 0;
    for (std::size_t index = 0; index < entries.size();) {
        if (entries[index].name != option) {
            ++index;
            continue;
        }
        const Items own = items_of(entries[index].value);
        const auto found = std::search(next, wanted.end(), own.begin(), own.end());
        if (found == wanted.end()) {
            erase(index);
        } else {
            add_until(found, index);
            next += static_cast<std::ptrdiff_t>(own.size());
            ++index;
        }
        end_of_list = index;
    }
    add_until(wanted.end(), end_of_list);
}

void Block::set_flag(std::string_view option, bool on) {
    if (flag(option, true) != on) set(option, on ? "1" : "0");
}

void Block::remove(std::string_view option) {
    for (std::size_t index = entries.size(); index-- > 0;) {
        if (entries[index].name == option) erase(index);
    }
}

void Block::insert(std::size_t index, std::string_view option, std::string_view value, bool is_list) {
    Statement entry{std::string(option), {}, is_list};
    const bool has_model = !entries.empty() && entries[0].starts_line && trim(entries[0].indent).empty();
    entry.indent = has_model ? entries[0].indent : "\t";
    entry.head = fmt::format("{} {}", is_list ? "list" : "option", option);
    entry.assign(value);
    entry.after = line_end;
    entries.insert(entries.begin() + static_cast<std::ptrdiff_t>(index), std::move(entry));
}

void Block::erase(std::size_t index) {
    const Statement& gone = entries[index];
    if (index + 1 == entries.size()) {
        tail.insert(0, gone.above);
    } else {
        Statement& next = entries[index + 1];
        next.above.insert(0, gone.above);
        if (!next.starts_line && gone.starts_line) next.indent = gone.indent;
        next.starts_line = next.starts_line || gone.starts_line;
    }
    entries.erase(entries.begin() + static_cast<std::ptrdiff_t>(index));
}

void Block::blame(std::string_view option, const std::string& path) { paths.emplace_back(option, path); }

std::string Block::path_of(std::string_view option) const {
    std::string path;
    for (const auto& [name, place] : paths) {
        if (name == option) return place;
        if (name.empty()) path = place;
    }
    return path;
}

}  // namespace coilgate::edit
