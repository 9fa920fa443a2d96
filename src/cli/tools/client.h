// A blocking Modbus master. It frames for itself, because libmodbus has neither UDP nor RTU on a network,
// gives up at the first frame from another unit on a serial line, and does not look at the unit on TCP.
#pragma once

#include <optional>
#include <string>

#include "cli/tools/context.h"
#include "cli/tools/reply_search.h"

namespace coilgate::tools {

struct Outcome {
    enum Status : std::uint8_t { replied, timed_out, corrupt, disconnected };
    Status status = timed_out;
    modbus::Pdu reply;   ///< if `replied`: the answer to the request, which may be an exception
    RangeSet others;     ///< other units that replied meanwhile
    std::string quirks;  ///< the options with which what came would have been the reply
};

class Client {
public:
    /// With `wait`, it listens at `place`, and waits that long for the device to dial in.
    Client(Place place, Duration timeout, modbus::Quirks quirks, std::optional<Duration> wait)
        : place_(std::move(place)), timeout_(timeout), quirks_(quirks), wait_(wait) {}

    /// Connects if need be, sends once and waits. A broadcast counts as replied to when it is out.
    /// Throws std::runtime_error if the host cannot be reached or the serial line fails.
    Outcome exchange(modbus::UnitId unit, const modbus::Pdu& request);

    /// A further reply to the last request, if one comes soon. One that is owed gets another timeout, so that
    /// it cannot reach whoever asks next.
    std::optional<modbus::Pdu> linger();

private:
    int fd() const { return line_ ? line_->fd() : socket_.get(); }
    void open();
    Outcome receive(TimePoint deadline);
    bool read_more();

    Place place_;
    Duration timeout_;
    modbus::Quirks quirks_;
    std::optional<Duration> wait_;
    Descriptor listener_;
    Descriptor socket_;
    std::optional<Context> line_;
    modbus::Buffer input_;
    modbus::Buffer heard_;               // the first bytes since the last request
    std::optional<ReplySearch> search_;  // for the last request, unless that was a broadcast
    bool owed_ = false;
};

}  // namespace coilgate::tools
