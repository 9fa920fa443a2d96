#include "app/network.h"

#include "io/dialer.h"
#include "io/serial_port.h"
#include "links/bus/bus_link.h"
#include "links/peer/link.h"
#include "links/tcp/tcp_link.h"

namespace coilgate::app {

std::unique_ptr<router::Link> Network::open(const config::Link& link, router::Feed& feed) {
    if (link.type == config::Transport::peer) return std::make_unique<peers::Link>(loop_, hub_, link, feed);
    if (is_serial(link.type))
        return std::make_unique<links::BusLink>(loop_, link, io::serial_opener(loop_, link), feed);
    const auto dialer = std::make_shared<io::Dialer>(
        loop_, resolver_, link, [&feed](std::span<const IpAddress> addresses) { feed.located(addresses); });
    const io::Opener opener = [dialer](io::Pipe::User& user, const modbus::LineSettings&) {
        return dialer->dial(user);
    };
    if (is_bus(link.type)) return std::make_unique<links::BusLink>(loop_, link, opener, feed);
    return std::make_unique<links::TcpLink>(loop_, link, opener, feed);
}

}  // namespace coilgate::app
