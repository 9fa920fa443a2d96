// Finding RTU frames among the bytes of a serial line, which may hold noise and other parties' frames too.
#pragma once

#include <functional>
#include <optional>

#include "modbus/framing.h"

namespace coilgate::tools {

/// The length of a PDU that starts so, or nothing if it cannot be one that the caller waits for.
using Expectation = std::function<std::optional<modbus::Length>(modbus::UnitId, Bytes start)>;

/// The pause after which no more of a frame is to come. USB adapters deliver frames in pieces.
Duration frame_gap(const modbus::LineSettings& line);

/// Takes the first expected frame with a right CRC, and all before it, out of `input`. `paused` says that a
/// frame_gap() has passed: that ends a frame of unknown length, and empties an input that holds no frame.
/// `swapped_crc`: the CRC's bytes may come in either order.
std::optional<modbus::Frame> take_rtu(modbus::Buffer& input, bool paused, const Expectation& expected,
                                      bool swapped_crc = false);

}  // namespace coilgate::tools
