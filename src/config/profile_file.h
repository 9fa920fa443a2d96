// Finding and reading a profile.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/problems.h"
#include "points/profile/model.h"

namespace coilgate::config {

struct Section;

struct LoadedProfile {
    std::shared_ptr<const profile::Profile> profile;  ///< null if any problem is an error
    std::optional<Duration> interval;
    std::string path;  ///< what the problems' lines refer to, for describe()
    std::vector<Problem> problems;
};

/// `name` is a path, which starts from `base_file` if it is relative, or the name of a profile in `folder` or
/// of a shipped one. `overrides` is a `device` section, and `wide` the default of that key.
LoadedProfile load_profile(const std::string& name, const std::string& base_file = "",
                           const std::string& folder = "", const Section* overrides = nullptr,
                           bool wide = false);

/// `bytes` as the content of a profile.
LoadedProfile parse_profile(std::string_view bytes, const Section* overrides = nullptr, bool wide = false);

}  // namespace coilgate::config
