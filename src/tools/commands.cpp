#include "tools/commands.h"

namespace coilgate::tools {

std::vector<Command> commands() { return {}; }

}  // namespace coilgate::tools
