// What several parts ask about links whose devices dial in.
#pragma once

#include <string>
#include <string_view>

#include "config/model.h"

namespace coilgate::config {

/// A registration or heartbeat as the file would have it: as text if that is plain, else as "hex:...".
std::string spell_marker(std::string_view bytes);

/// Of a link with `accept` that has passed the checks.
Endpoint listening_place(const Connection& link);

/// Whether a connection to `target` ends where the link listens, as far as the configuration tells.
bool listens_at(const Connection& link, const Endpoint& target);

}  // namespace coilgate::config
