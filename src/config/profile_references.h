// What the points of a profile say of each other: `scale_from` and `compute`.
#pragma once

#include <functional>

#include "config/problems.h"
#include "points/profile/model.h"

namespace coilgate::config {

struct Reference {
    std::uint32_t point = 0;
    unsigned line = 0;
    bool computes = false;
    std::string text;
};

/// By a name in lower case, a point that is switched off; nothing if there is none, or it is in error.
using SwitchedOffPoints = std::function<std::optional<profile::Point>(const std::string&)>;

inline constexpr std::size_t most_computed_points = 1000;

void resolve_references(profile::Profile& profile, const std::vector<Reference>& references,
                        const SwitchedOffPoints& switched_off, Problems& problems);

}  // namespace coilgate::config
