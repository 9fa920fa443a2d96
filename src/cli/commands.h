#pragma once

#include <optional>
#include <string>

#include "base/arguments.h"
#include "config/model.h"

namespace coilgate::cli {

int run(const Arguments& arguments);
int check(const Arguments& arguments);
int plan(const Arguments& arguments);
int status(const Arguments& arguments);
int fingerprint(const Arguments& arguments);
int explain(const Arguments& arguments);

/// The file that -c names, or the default one.
std::string config_path(const Arguments& arguments);
/// Prints the file's problems on standard error: all of them, or only its errors.
std::optional<config::Config> load_config(const std::string& path, bool with_warnings);

}  // namespace coilgate::cli
