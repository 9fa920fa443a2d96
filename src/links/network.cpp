#include "links/network.h"

#include "io/dialer.h"

namespace coilgate::links {
namespace {

/// A pipe that only says why it does not open.
class RefusedPipe final : public io::Pipe, Pinned {
public:
    RefusedPipe(Clock& clock, User& user, const char* reason)
        : timer_(clock, [&user, reason] { user.closed(ECONNREFUSED, reason); }) {
        timer_.soon();
    }

    void send(Bytes /*bytes*/) override {}
    bool has_news() const override { return false; }

private:
    Timer timer_;
};

io::Opener dial_in_opener(const Surroundings& around, const config::Link& link, router::Feed& feed) {
    const auto device = around.reception.expect(
        link, {.changed = [&feed](const std::optional<IpAddress>& from) { feed.dialled_in(from); },
               .replies = [&feed] { return feed.replies(); }});
    return [device](io::Pipe::User& user, const modbus::LineSettings&) { return device->open(user); };
}

}  // namespace

io::Opener host_opener(const Surroundings& around, const config::Link& link, router::Feed& feed) {
    if (link.accept && link.enabled) return dial_in_opener(around, link, feed);
    const auto dialer = std::make_shared<io::Dialer>(
        around.loop, around.resolver.names(), link,
        [&feed](std::span<const IpAddress> addresses) { feed.located(addresses); });
    const auto address = link.traits().datagrams ? std::nullopt : IpAddress::parse(link.host);
    return [dialer, around, address, port = link.port](
               io::Pipe::User& user, const modbus::LineSettings&) -> std::unique_ptr<io::Pipe> {
        // The gateway would pass for a device, and take the place of the real one.
        if (address && around.reception.is_reached_by({*address, port}))
            return std::make_unique<RefusedPipe>(around.loop, user,
                                                 "that is where devices dial in; name the link instead");
        return dialer->dial(user);
    };
}

std::unique_ptr<router::Link> Network::open(const config::Link& link, router::Feed& feed) {
    return kinds.at(static_cast<std::size_t>(link.type)).open(around_, link, feed);
}

}  // namespace coilgate::links
