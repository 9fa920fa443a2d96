#pragma once

#include "config/model.h"
#include "io/loop.h"
#include "io/pipe.h"

namespace coilgate::io {

/// Opens a serial device. Reading and writing happen on the loop; the opener has a thread for the calls that
/// may block: opening, changing the line's settings, switching RTS, and closing. It outlives its pipes.
Opener serial_opener(Loop& loop, const config::Port& port);

}  // namespace coilgate::io
