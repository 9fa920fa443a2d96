#include <unistd.h>

#include "cli/tools/rtu_input.h"
#include "cli/tools/servers.h"

namespace coilgate::tools {

void serve_serial(Devices& devices, const Context& line, const Place& place, const Descriptor& stop) {
    const Expectation expected = [&](modbus::UnitId unit, Bytes start) -> std::optional<modbus::Length> {
        if (unit != modbus::broadcast_unit && !devices.has(unit)) return std::nullopt;
        if (!start.empty() && (start[0] & modbus::exception_flag) != 0) return std::nullopt;
        return modbus::request_length(start);
    };
    modbus::Buffer input;
    for (;;) {
        std::array<pollfd, 2> watched{{{stop.get(), POLLIN, 0}, {line.fd(), POLLIN, 0}}};
        const bool paused =
            !wait_for(watched, input.empty() ? TimePoint::max() : now() + frame_gap(place.line));
        if (watched[0].revents != 0) return;
        if (!paused && !read_some(line.fd(), input)) fail("lost", place.device, EIO);
        while (const auto frame = take_rtu(input, paused, expected)) {
            if (frame->unit == modbus::broadcast_unit) {
                devices.broadcast(frame->pdu);
                continue;
            }
            const Reaction reaction = devices.serve(frame->unit, frame->pdu);
            if (reaction.fault == Fault::silence) continue;
            if (wait_for(stop.get(), POLLIN, std::max(reaction.due, now() + place.line.silence()))) return;
            modbus::Buffer reply = modbus::encode(modbus::Framing::rtu, frame->unit, reaction.reply);
            if (reaction.fault == Fault::corrupt)
                reply[reaction.reply.size()] ^= 1;  // the byte before the CRC
            // A pseudo-terminal that nobody reads fills up. The reply is then lost, as it would be on a wire.
            if (write(line.fd(), reply.data(), reply.size()) < 0 && errno != EAGAIN) {
                fail("cannot write to", place.device);
            }
        }
    }
}

}  // namespace coilgate::tools
