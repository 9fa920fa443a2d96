// The commissioning commands. They need no configuration, and share no link or door with the gateway.
#pragma once

#include <vector>

#include "base/arguments.h"

namespace coilgate::tools {

Command simulate_command();
Command read_command();
Command write_command();
Command scan_command();
Command sniff_command();

/// All five.
std::vector<Command> commands();

}  // namespace coilgate::tools
