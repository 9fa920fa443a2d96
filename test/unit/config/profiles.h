// Profiles from their text.
#pragma once

#include "base/format.h"
#include "config/loading.h"
#include "config/profile_file.h"
#include "points/profile/codec.h"

namespace coilgate::config {

inline std::string problems_of(const std::string& text) {
    return report({std::nullopt, parse_profile(text).problems});
}

inline profile::Profile parsed(const std::string& text) {
    const LoadedProfile loaded = parse_profile(text);
    if (!loaded.profile) throw std::runtime_error(problems_of(text));
    return *loaded.profile;
}

/// A holding register, whose further keys start on line 3.
inline std::string with(const std::string& keys) { return "[p]\nreference = 40001\n" + keys + "\n"; }
inline profile::Point point(const std::string& keys) { return parsed(with(keys)).points.at(0); }

}  // namespace coilgate::config
