// `coilgate fingerprint`.
#include "cli/commands.h"
#include "io/tunnel/identity.h"

namespace coilgate::cli {

int fingerprint(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    fmt::print("{}\n", peers::Identity(config->gateway).fingerprint());
    return 0;
}

}  // namespace coilgate::cli
