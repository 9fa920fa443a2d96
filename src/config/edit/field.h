// Reading posted JSON, so that every problem is reported with its path and reading goes on.
#pragma once

#include <optional>
#include <span>

#include "config/edit/edit.h"
#include "config/edit/json.h"

namespace coilgate::edit {

struct Report {
    std::vector<Finding> errors;
    std::vector<Finding> warnings;
    /// For an import: what has no equivalent is left out with a warning.
    bool lenient = false;

    /// Keeps the first 100.
    void error(const std::string& path, std::string message);
};

/// A place in the JSON, which may hold nothing.
class Field {
public:
    Field(const Json* json, std::string path, Report& report)
        : json_(json), path_(std::move(path)), report_(&report) {}

    const std::string& path() const { return path_; }
    /// Whether it is there, if only as null.
    bool present() const { return json_ != nullptr; }
    /// Whether it is there and not null.
    bool given() const { return present() && json_->kind != Json::null; }
    bool is(Json::Kind kind) const { return present() && json_->kind == kind; }
    /// The text of a string or number, unchecked; else empty.
    std::string_view peek() const;
    Field operator[](std::string_view member) const;

    /// Reports it unless it is given.
    const Field& required() const;
    void error(std::string message) const { report_->error(path_, std::move(message)); }
    /// An error, or a warning in an import.
    void unsupported(const std::string& message) const;

    // Each of these reports a value of another kind, and yields nothing for it or for one that is not given.

    /// Also reports members that are repeated or not among `names`.
    bool object(std::span<const std::string_view> names) const;
    std::vector<Field> array() const;
    /// The value as the file would have it: one printable line, with no white space around it.
    std::optional<std::string> value(Json::Kind kind = Json::string) const;
    std::optional<bool> flag() const;
    std::optional<std::uint32_t> number(std::uint32_t min, std::uint32_t max) const;

private:
    bool expect(Json::Kind kind) const;

    const Json* json_;
    std::string path_;
    Report* report_;
};

}  // namespace coilgate::edit
