// Finds rules that cannot do what their author meant.
#pragma once

#include <string>
#include <vector>

#include "rules/rule.h"

namespace coilgate::rules {

/// A door, and which facts its requests can carry.
struct Door {
    std::string name;
    bool names_hosts = false;
    bool has_client = false;
    bool has_peer = false;
    bool has_role = false;
};

struct Finding {
    std::size_t rule = 0;
    bool error = false;
    std::string text;
};

std::vector<Finding> review(std::span<const Rule> rules, std::span<const Door> doors);

/// Whether a request that comes through `door` can carry everything that `rule` asks about.
bool can_match(const Rule& rule, const Door& door);

}  // namespace coilgate::rules
