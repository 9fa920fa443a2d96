// Baud rates that the C library has no name for, and the rate that a driver really runs at.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace coilgate {

/// Sets any rate on a serial device, and keeps its other settings. Returns false, and errno, if it cannot.
bool set_any_speed(int device, std::uint32_t baudrate);

/// Says so if the device is known to run at a rate that the other end of the line would not understand.
/// Drivers do not fail for a rate that they lack: they keep the old one, or take the nearest.
std::optional<std::string> wrong_speed(int device, std::uint32_t baudrate);

}  // namespace coilgate
