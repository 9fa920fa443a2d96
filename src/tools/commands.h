// The commissioning commands. They use libmodbus directly and share nothing with the running gateway.
#pragma once

#include <vector>

#include "base/arguments.h"

namespace coilgate::tools {

/// simulate, read, write and scan.
std::vector<Command> commands();

}  // namespace coilgate::tools
