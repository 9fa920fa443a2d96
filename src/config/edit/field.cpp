#include "config/edit/field.h"

#include <algorithm>
#include <array>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::edit {
namespace {

constexpr std::size_t most_errors = 100;
constexpr std::size_t longest_name = 64;

}  // namespace

void Report::error(const std::string& path, std::string message) {
    if (errors.size() < most_errors) errors.push_back({path, std::move(message)});
}

std::string_view Field::peek() const { return present() ? trim(json_->text) : ""; }

Field Field::operator[](std::string_view member) const {
    return {is(Json::object) ? json_->find(member) : nullptr,
            fmt::format("{}{}{}", path_, path_.empty() ? "" : ".", printable(member.substr(0, longest_name))),
            *report_};
}

const Field& Field::required() const {
    if (!given()) error("a value is required");
    return *this;
}

void Field::unsupported(const std::string& message) const {
    if (!report_->lenient) return error(message);
    report_->warnings.push_back({path_, "not carried over: " + message});
}

bool Field::expect(Json::Kind kind) const {
    constexpr std::array names{"null", "true or false", "a number", "a string", "an array", "an object"};
    if (given() && !is(kind)) error(fmt::format("it must be {}", names[kind]));
    return is(kind);
}

bool Field::object(std::span<const std::string_view> names) const {
    if (!expect(Json::object)) return false;
    for (const Json& member : json_->items) {
        if (report_->errors.size() == most_errors) break;
        if (std::ranges::find(names, member.name) == names.end()) {
            (*this)[member.name].unsupported("unknown member " + quote(member.name) +
                                             suggest(member.name, names));
        } else if (json_->find(member.name) != &member) {
            (*this)[member.name].error("this member is given twice");
        }
    }
    return true;
}

std::vector<Field> Field::array() const {
    std::vector<Field> fields;
    if (!expect(Json::array)) return fields;
    for (const Json& item : json_->items)
        fields.emplace_back(&item, fmt::format("{}[{}]", path_, fields.size()), *report_);
    return fields;
}

std::optional<std::string> Field::value(Json::Kind kind) const {
    if (!expect(kind)) return std::nullopt;
    if (printable(json_->text) == json_->text) return std::string(trim(json_->text));
    error("it cannot hold a line break or another control character");
    return std::nullopt;
}

std::optional<bool> Field::flag() const {
    return expect(Json::boolean) ? std::optional(json_->text == "1") : std::nullopt;
}

std::optional<std::uint32_t> Field::number(std::uint32_t min, std::uint32_t max) const {
    try {
        if (expect(Json::number)) return parse_number(json_->text, min, max);
    } catch (const BadInput& problem) {
        error(problem.what());
    }
    return std::nullopt;
}

}  // namespace coilgate::edit
