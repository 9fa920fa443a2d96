// How to find out that a device is back without risking a write.
#pragma once

#include "router/device.h"

namespace coilgate::router {

/// The device's last good read, which it must have.
modbus::Pdu last_good_read(const Device& device);

/// A request that changes nothing, to send in place of `write`. Any answer will do, an exception too. A
/// device may ignore some kinds, so they take turns with Device::probes.
modbus::Pdu probe_for(const Device& device, const Attempt& write);

}  // namespace coilgate::router
