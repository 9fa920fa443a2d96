// The settings that root acts on before the gateway becomes its user. Whoever could change them could gain
// root's rights at the next start, so a file that comes from the gateway's account must leave them alone.
#pragma once

#include <string>
#include <string_view>

#include "config/model.h"

namespace coilgate::config {

/// Whether the gateway keeps the right to change the network when it starts with this configuration.
bool needs_net_admin(const Config& config);

/// Loads `proposed`, which the gateway's account wants in place of `current`. Opens no file that `current`
/// does not name. `has_net_admin` says whether the account has that right already. Throws BadInput with the
/// reason to refuse it.
Config load_proposal(std::string_view current, std::string_view proposed, const std::string& path,
                     bool has_net_admin);

}  // namespace coilgate::config
