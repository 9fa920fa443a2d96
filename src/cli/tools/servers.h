// The simulator's transports. Each serves until `stop` turns readable.
#pragma once

#include "cli/tools/devices.h"

namespace coilgate::tools {

/// A connection beyond `max_connections` is closed at once.
void serve_tcp(Devices& devices, const Descriptor& listener, std::size_t max_connections,
               const Descriptor& stop);

void serve_serial(Devices& devices, const Context& line, const Place& place, const Descriptor& stop);

}  // namespace coilgate::tools
