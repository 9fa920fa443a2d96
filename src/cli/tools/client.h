// A blocking Modbus master. libmodbus sends; replies are read here, because libmodbus gives up at the first
// frame from another unit on a serial line, and does not look at the unit on TCP.
#pragma once

#include <optional>
#include <string>

#include "cli/tools/context.h"

namespace coilgate::tools {

struct Outcome {
    enum Status : std::uint8_t { replied, timed_out, corrupt, disconnected };
    Status status = timed_out;
    modbus::Pdu reply;  ///< if `replied`: the answer to the request, which may be an exception
    RangeSet others;    ///< other units that replied meanwhile
};

/// False for the exceptions with which a gateway says that it could not reach the unit.
bool from_device(const modbus::Pdu& reply);

class Client {
public:
    Client(Place place, Duration timeout) : place_(std::move(place)), timeout_(timeout) {}

    /// Connects if need be, sends once and waits. A broadcast counts as replied to when it is out.
    /// Throws std::runtime_error if the host cannot be reached or the serial line fails.
    Outcome exchange(modbus::UnitId unit, const modbus::Pdu& request);

private:
    Outcome receive_tcp(int fd, modbus::UnitId unit, const modbus::Pdu& request);
    Outcome receive_rtu(int fd, modbus::UnitId unit, const modbus::Pdu& request);

    Place place_;
    Duration timeout_;
    std::optional<Context> context_;
    unsigned requests_ = 0;  // on this connection
    modbus::Buffer input_;
};

}  // namespace coilgate::tools
