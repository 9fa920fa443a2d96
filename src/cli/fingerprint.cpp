// `coilgate fingerprint`.
#include <unistd.h>

#include "app/file_rights.h"
#include "app/process.h"
#include "cli/commands.h"
#include "io/tunnel/identity.h"

namespace coilgate::cli {

int fingerprint(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    // An account that can write `key_path` into the file must not get a file of its own wherever root can.
    const std::string writer =
        geteuid() == 0 ? app::account_that_writes(config->path, config->gateway.user) : "";
    if (!writer.empty()) app::become_user(writer, false);
    fmt::print("{}\n", peers::Identity(config->gateway).fingerprint());
    return 0;
}

}  // namespace coilgate::cli
