#include "cli/tools/callers.h"

#include <algorithm>
#include <cstdio>
#include <list>

#include "cli/tools/sockets.h"

namespace coilgate::tools {
namespace {

/// Those that have not registered yet. A further one pushes out the oldest.
constexpr std::size_t most_callers = 16;

struct Caller {
    Descriptor socket;
    modbus::Buffer input;
};

}  // namespace

Descriptor await_caller(const Descriptor& listener, const Place& place, Duration wait) {
    fmt::print(stderr, "waiting for the device to dial in at {}\n", place.to_string());
    const modbus::Buffer& registration = place.registration;
    const TimePoint deadline = now() + wait;
    std::list<Caller> callers;
    while (now() < deadline) {
        std::vector<pollfd> watched{{listener.get(), POLLIN, 0}};
        for (const Caller& caller : callers) watched.push_back({caller.socket.get(), POLLIN, 0});
        wait_for(watched, deadline);
        std::size_t index = 1;
        for (Caller& caller : callers) {
            if (watched[index++].revents == 0) continue;
            modbus::Buffer& input = caller.input;
            const bool open = read_some(caller.socket.get(), input);
            const auto [sent, wanted] =
                std::mismatch(input.begin(), input.end(), registration.begin(), registration.end());
            if (wanted == registration.end()) return std::move(caller.socket);
            if (sent != input.end()) {
                fmt::print(stderr, "closed a connection that sent {} and not the registration\n",
                           quote(std::string(input.begin(), input.end())));
            }
            if (!open || sent != input.end()) caller.socket = Descriptor();
        }
        callers.remove_if([](const Caller& caller) { return caller.socket.get() < 0; });
        Descriptor socket = accept_from(listener);
        if (socket.get() < 0) continue;
        if (registration.empty()) return socket;
        if (callers.size() == most_callers) callers.pop_front();
        callers.push_back({std::move(socket), {}});
    }
    throw std::runtime_error(fmt::format("no device {} at {} within {} ms; try a longer --wait",
                                         registration.empty() ? "dialled in" : "registered",
                                         place.to_string(), milliseconds(wait)));
}

}  // namespace coilgate::tools
