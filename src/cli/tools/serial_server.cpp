#include <unistd.h>

#include "cli/tools/rtu_input.h"
#include "cli/tools/servers.h"

namespace coilgate::tools {

void serve_serial(Responder& responder, const Context& line, const Descriptor& stop) {
    const Place& place = responder.place();
    modbus::Buffer input;
    for (;;) {
        std::array<pollfd, 2> watched{{{stop.get(), POLLIN, 0}, {line.fd(), POLLIN, 0}}};
        const bool paused =
            !wait_for(watched, input.empty() ? TimePoint::max() : now() + frame_gap(place.line));
        if (watched[0].revents != 0) return;
        if (!paused && !read_some(line.fd(), input)) fail("lost", place.device, EIO);
        while (auto reply = responder.next(input, paused)) {
            do {
                if (wait_for(stop.get(), POLLIN, std::max(reply->due, now() + place.line.silence()))) return;
                const modbus::Buffer bytes = responder.frame(*reply);
                // A pseudo-terminal that nobody reads fills up. The reply is then lost, as on a wire.
                if (write(line.fd(), bytes.data(), bytes.size()) < 0 && errno != EAGAIN) {
                    fail("cannot write to", place.device);
                }
            } while (reply->repeat());
        }
    }
}

}  // namespace coilgate::tools
