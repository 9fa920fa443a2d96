#pragma once

#include <string>

#include "base/descriptor.h"

namespace coilgate {

/// Keeps other gateways, the tools, and any program that uses flock() off a serial line, where two masters
/// would take each other's replies. It waits half a second for one that is just closing it. Gives no
/// descriptor, and errno, if the device cannot be opened or is busy.
Descriptor lock_line(const std::string& device);

/// For a line that is only listened to, once it is locked: lowers RTS, which Linux raises at each opening,
/// and stops the echo with which a port starts. libmodbus then restores no echo as it closes.
void hush_line(int descriptor, bool lower_rts = true);

}  // namespace coilgate
