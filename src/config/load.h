#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/model.h"
#include "config/problems.h"

namespace coilgate::config {

struct Loaded {
    std::optional<Config> config;  ///< nothing if any problem is an error
    std::vector<Problem> problems;
};

/// The first of the standard paths at which a file exists, else the last of them.
std::string default_path();

/// Also warns of what uci would make of a file that has no errors.
Loaded load_file(const std::string& path);
/// The same, with the bytes from `read`, which may throw BadInput.
Loaded load_file(const std::string& path, const std::function<std::string()>& read);

/// `bytes` as the content of the file at `path`, which relative paths start from.
Loaded load_text(std::string_view bytes, const std::string& path);

/// "FILE:LINE: error: TEXT", as compilers write it.
std::string describe(const Problem& problem, const std::string& path);

}  // namespace coilgate::config
