// The simulator's side of the wire, whatever carries it: it finds requests, has the devices serve them, and
// frames the replies with their faults.
#pragma once

#include <optional>

#include "cli/tools/devices.h"
#include "cli/tools/faults.h"

namespace coilgate::tools {

struct Behaviour {
    Duration delay{};
    Faults faults;
    std::uint32_t fault_every = 1;
    std::uint32_t fault_times = UINT32_MAX;
    Duration heartbeat_every{};
    bool verbose = false;
};

/// What a server is to send at `due`.
struct Reply {
    TimePoint due;
    Faults faults;
    std::uint16_t transaction = 0;
    modbus::UnitId unit{};
    modbus::Pdu pdu;
    std::size_t request_size = 0;

    /// After sending. Says whether the reply is to go out once more, and moves `due` to that time.
    bool repeat();
};

/// The most replies that wait in a server which goes on reading meanwhile. Further ones are lost.
inline constexpr std::size_t most_waiting_replies = 256;

class Responder {
public:
    /// `devices` and `place` must outlive this.
    Responder(Devices& devices, const Place& place, const Behaviour& behaviour)
        : devices_(devices), place_(place), behaviour_(behaviour) {}

    const Place& place() const { return place_; }
    /// Whether it plays a converter, whose replies all go to the master that has asked last.
    bool stamps() const { return behaviour_.faults.has(Fault::stamp); }
    /// When a heartbeat is due, if the last bytes went in or out at `active`.
    TimePoint heartbeat_after(TimePoint active) const;

    /// Carries out the requests at the start of `input`, and takes them out, until one gets a reply.
    /// `paused` is as for take_rtu().
    std::optional<Reply> next(modbus::Buffer& input, bool paused);
    /// The bytes of a reply that goes out now.
    modbus::Buffer frame(const Reply& reply) const;

private:
    std::optional<modbus::Frame> take(modbus::Buffer& input, bool paused);
    Reply serve(const modbus::Frame& request);
    void report(const modbus::Frame& request, std::string_view result) const;

    Devices& devices_;
    const Place& place_;
    Behaviour behaviour_;
    std::uint64_t served_ = 0;
    std::uint16_t last_transaction_ = 0;
    TimePoint last_due_;
};

}  // namespace coilgate::tools
