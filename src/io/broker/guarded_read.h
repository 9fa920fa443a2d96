// Before 2.0.16, libmosquitto fails an assertion of its own where it means to log that an MQTT 5 packet has
// an unknown property. Nothing can look at a packet before the library does, so that assertion is caught.
#pragma once

struct mosquitto;

namespace coilgate::mqtt {

/// mosquitto_loop_read(), with MOSQ_ERR_MALFORMED_PACKET in place of that abort. After it the handle is good
/// only for destroying, and what the library had parsed of the packet is not freed.
int guarded_read(mosquitto* handle);

}  // namespace coilgate::mqtt
