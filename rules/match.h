// One rule against one request.
#pragma once

#include <string>

#include "rules/rule.h"

namespace coilgate::rules {

/// The first of a rule's options that a request does not meet.
enum class Mismatch : std::uint8_t {
    none,
    function,
    slave_id,
    address,
    via,
    ip,
    port,
    link,
    client,
    peer,
    role,
    value
};

/// `ignored` may be slave_id, or ip, which takes link with it: that option then counts as met.
Mismatch match(const Rule& rule, const Query& query, Mismatch ignored = Mismatch::none);

/// Why, in words, for `coilgate explain`.
std::string explain(Mismatch mismatch, const Rule& rule, const Query& query);

}  // namespace coilgate::rules
