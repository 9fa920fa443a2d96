#include "links/network.h"

#include "io/dialer.h"

namespace coilgate::links {

io::Opener host_opener(const Surroundings& around, const config::Link& link, router::Feed& feed) {
    const auto dialer = std::make_shared<io::Dialer>(
        around.loop, around.resolver.names(), link,
        [&feed](std::span<const IpAddress> addresses) { feed.located(addresses); });
    return [dialer](io::Pipe::User& user, const modbus::LineSettings&) { return dialer->dial(user); };
}

std::unique_ptr<router::Link> Network::open(const config::Link& link, router::Feed& feed) {
    return kinds.at(static_cast<std::size_t>(link.type)).open(around_, link, feed);
}

}  // namespace coilgate::links
