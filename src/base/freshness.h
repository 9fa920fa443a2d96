// How recent the addresses of a host name must be, and how long that is worth waiting for.
#pragma once

#include "base/time.h"

namespace coilgate {

/// An answer always serves for its time to live. This says which other answers do.
struct Freshness {
    /// Those that have come since then.
    TimePoint since;
    /// Those that are younger than this. It spares the name server a question for each read.
    Duration slack{};
    /// The last known addresses, if no answer comes within this time. The resolver has a limit of its own.
    Duration patience = Duration::max();
};

}  // namespace coilgate
