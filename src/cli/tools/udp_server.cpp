#include <netinet/in.h>
#include <sys/socket.h>

#include <map>

#include "cli/tools/servers.h"

namespace coilgate::tools {
namespace {

struct Sender {
    sockaddr_in6 address{};  // an IPv4 address fits too
    socklen_t size = sizeof address;
};

/// A datagram that cannot be sent is lost, as it may be anywhere on its way.
void send_datagram(const Descriptor& socket, Bytes bytes, const Sender& to) {
    sendto(socket.get(), bytes.data(), bytes.size(), 0, reinterpret_cast<const sockaddr*>(&to.address),
           to.size);
}

}  // namespace

void serve_udp(Responder& responder, const Descriptor& socket, const Descriptor& stop) {
    std::multimap<TimePoint, std::pair<Reply, Sender>> waiting;
    Sender last;
    TimePoint heartbeat = TimePoint::max();  // until there is a master to send it to
    for (;;) {
        std::array<pollfd, 2> watched{{{stop.get(), POLLIN, 0}, {socket.get(), POLLIN, 0}}};
        const bool heard = wait_for(watched, waiting.empty() ? heartbeat : waiting.begin()->first);
        if (watched[0].revents != 0) return;
        if (heard) {
            modbus::Buffer input(longest_datagram);
            Sender sender;
            const ssize_t size = recvfrom(socket.get(), input.data(), input.size(), 0,
                                          reinterpret_cast<sockaddr*>(&sender.address), &sender.size);
            if (size < 0) continue;
            input.resize(static_cast<std::size_t>(size));
            last = sender;
            while (const auto reply = responder.next(input, true)) {
                if (waiting.size() < most_waiting_replies) waiting.insert({reply->due, {*reply, sender}});
            }
        } else if (waiting.empty()) {
            send_datagram(socket, responder.place().heartbeat, last);
        }
        while (!waiting.empty() && waiting.begin()->first <= now()) {
            auto [reply, sender] = waiting.begin()->second;
            waiting.erase(waiting.begin());
            send_datagram(socket, responder.frame(reply), responder.stamps() ? last : sender);
            if (reply.repeat()) waiting.insert({reply.due, {reply, sender}});
        }
        heartbeat = responder.heartbeat_after(now());
    }
}

}  // namespace coilgate::tools
