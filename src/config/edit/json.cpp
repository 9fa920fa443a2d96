#include "config/edit/json.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::edit {
namespace {

constexpr std::size_t deepest = 32;
constexpr std::size_t most_values = 50'000;

/// Takes the events of nlohmann's parser.
class Builder {
public:
    explicit Builder(std::string_view text) : text_(text) {}

    bool null() { return add(Json::null); }
    bool boolean(bool value) { return add(Json::boolean, value ? "1" : "0"); }
    bool number_integer(std::int64_t value) { return add(Json::number, std::to_string(value)); }
    bool number_unsigned(std::uint64_t value) { return add(Json::number, std::to_string(value)); }
    bool number_float(double, const std::string& text) { return add(Json::number, text); }
    bool string(const std::string& text) { return add(Json::string, text); }
    bool binary(const nlohmann::json::binary_t&) { return false; }
    bool start_object(std::size_t) { return open(Json::object); }
    bool start_array(std::size_t) { return open(Json::array); }
    bool end_object() { return end_array(); }
    bool end_array() {
        open_.pop_back();
        return true;
    }
    bool key(const std::string& name) {
        name_ = name;
        return true;
    }
    bool parse_error(std::size_t byte, const std::string&, const nlohmann::json::exception&) {
        throw BadInput(fmt::format("it is not JSON, from byte {} on, in line {}", byte,
                                   std::ranges::count(text_.substr(0, byte - 1), '\n') + 1));
    }

    Json result() && { return std::move(top_.items.at(0)); }

private:
    bool add(Json::Kind kind, std::string_view text = {}) {
        if (++values_ > most_values) throw BadInput(fmt::format("the JSON has over {} values", most_values));
        (open_.empty() ? top_ : *open_.back()).add(name_, kind, text);
        name_.clear();
        return true;
    }

    bool open(Json::Kind kind) {
        if (open_.size() == deepest) throw BadInput(fmt::format("the JSON is nested over {} deep", deepest));
        add(kind);
        open_.push_back(&(open_.empty() ? top_ : *open_.back()).items.back());
        return true;
    }

    std::string_view text_;
    Json top_;
    std::vector<Json*> open_;
    std::string name_;
    std::size_t values_ = 0;
};

std::string in_quotes(const std::string& text) {
    return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace

Json& Json::add(std::string_view member, Kind of_kind, std::string_view with_text) {
    return items.emplace_back(Json{of_kind, std::string(with_text), std::string(member), {}});
}

void Json::add_text(std::string_view member, std::string_view value) { add(member, string, shown(value)); }
void Json::add_number(std::string_view member, std::int64_t value) {
    add(member, number, std::to_string(value));
}
void Json::add_flag(std::string_view member, bool value) { add(member, boolean, value ? "1" : "0"); }

const Json* Json::find(std::string_view member) const {
    const auto found = std::ranges::find(items, member, &Json::name);
    return found == items.end() ? nullptr : &*found;
}

std::string Json::dump() const {
    if (kind == null) return "null";
    if (kind == boolean) return text == "1" ? "true" : "false";
    if (kind == number) return text;
    if (kind == string) return in_quotes(text);
    std::string out(1, kind == array ? '[' : '{');
    for (const Json& item : items) {
        if (out.size() > 1) out += ',';
        if (kind == object) out += in_quotes(item.name) + ':';
        out += item.dump();
    }
    return out + (kind == array ? ']' : '}');
}

Json parse_json(std::string_view text) {
    // The parser takes a NUL for the end.
    if (text.find('\0') != std::string_view::npos) throw BadInput("it is not JSON: it holds a NUL");
    Builder builder(text);
    nlohmann::json::sax_parse(text, &builder);
    return std::move(builder).result();
}

std::string shown(std::string_view value) {
    std::string line(trim(value));
    std::ranges::replace_if(
        line, [](char c) { return white_space.find(c) != std::string_view::npos; }, ' ');
    return printable(line);
}

}  // namespace coilgate::edit
