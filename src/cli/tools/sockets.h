// Non-blocking TCP and UDP sockets. libmodbus can open these too, but it reports an unknown name and an
// unreachable host as "Connection refused", and rejects ::1 on a machine that has no other IPv6 address.
#pragma once

#include "cli/tools/options.h"
#include "cli/tools/system.h"

namespace coilgate::tools {

/// Tries each of the host's addresses for `timeout`.
Descriptor connect_to(const Place& place, Duration timeout);

/// Sets `place.port` to the port that it got.
Descriptor listen_at(Place& place);

/// Holds no descriptor if the caller has already gone.
Descriptor accept_from(const Descriptor& listener);

}  // namespace coilgate::tools
