// Waiting for a device that dials in.
#pragma once

#include "cli/tools/options.h"
#include "cli/tools/system.h"

namespace coilgate::tools {

/// The first connection that starts with `place.registration`. Others are closed, and named on standard
/// error. Throws std::runtime_error if none comes within `wait`.
Descriptor await_caller(const Descriptor& listener, const Place& place, Duration wait);

}  // namespace coilgate::tools
