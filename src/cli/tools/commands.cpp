#include "cli/tools/commands.h"

namespace coilgate::tools {

std::vector<Command> commands() {
    return {simulate_command(), read_command(), write_command(), scan_command(), sniff_command()};
}

}  // namespace coilgate::tools
