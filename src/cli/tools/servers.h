// The simulator's transports. Each serves until `stop` turns readable.
#pragma once

#include "cli/tools/responder.h"

namespace coilgate::tools {

/// A connection beyond `max_connections` is closed at once. If `listener` holds no descriptor, the simulator
/// dials in, and again whenever it has no connection.
void serve_tcp(Responder& responder, const Descriptor& listener, std::size_t max_connections,
               const Descriptor& stop);

void serve_udp(Responder& responder, const Descriptor& socket, const Descriptor& stop);

void serve_serial(Responder& responder, const Context& line, const Descriptor& stop);

}  // namespace coilgate::tools
