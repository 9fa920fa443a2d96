// The keeper is a child process that stays root, so that a gateway which has become its user can read and
// save a file of root's. It touches that file and the key alone, and distrusts the gateway: see
// root_settings.h.
//
// Giving the account the file would not do. It could then remove `user`; replacing the file in one step needs
// the whole folder; and `uci commit` gives the file back to root.
#pragma once

#include <memory>

#include "config/model.h"
#include "io/config_store.h"

namespace coilgate::app {

/// Starts the keeper of the configuration's file, which ends with this process. As root, and before any
/// thread is started. Throws std::runtime_error.
std::unique_ptr<io::ConfigStore> start_keeper(const config::Config& config);

}  // namespace coilgate::app
