// The configuration file as JSON, and changes to it.
// Nothing here logs or keeps state, so any thread may call it.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/model.h"

namespace coilgate::edit {

struct Finding {
    std::string path;  ///< such as "mappings[2].connection.port"; empty if no member is at fault
    std::string message;
};

struct Edited {
    std::optional<config::Config> config;  ///< nothing if there are errors
    std::string bytes;                     ///< the new file; equal to the old one if nothing has changed
    std::vector<Finding> errors;
    std::vector<Finding> warnings;
    /// By a listener's name, the path to blame if it cannot be opened.
    std::map<std::string, std::string> listener_paths;
};

/// A file's content, and the path that its relative paths start from.
struct File {
    std::string_view bytes;
    const std::string& path;
};

/// All four throw BadInput, with the first problem, if the file itself has errors.
std::string routing_json(const File& file);
Edited set_routing(const File& file, std::string_view json);
std::string rules_json(const File& file);
Edited set_rules(const File& file, std::string_view json);

/// Every type of section with its options, and the keys of a profile.
std::string schema_json();

}  // namespace coilgate::edit
