// The real links, on the event loop.
#pragma once

#include "io/pipe.h"
#include "io/reception.h"
#include "io/resolver.h"
#include "router/link.h"

namespace coilgate::peers {
class Hub;
}

namespace coilgate::links {

/// What a link may use. All of it outlives the link.
struct Surroundings {
    io::Loop& loop;
    io::Resolver& resolver;
    peers::Hub& hub;
    io::Reception& reception;
};

/// Connects to the link's host and port, or waits there for its device, and tells `feed` of the addresses.
io::Opener host_opener(const Surroundings& around, const config::Link& link, router::Feed& feed);

class Network final : public router::Network {
public:
    Network(io::Loop& loop, io::Resolver& resolver, peers::Hub& hub, io::Reception& reception)
        : around_{loop, resolver, hub, reception} {}

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override;
    std::shared_ptr<void> resolve(const std::string& name, std::uint16_t port, const Freshness& freshness,
                                  Found found) override {
        return around_.resolver.names().resolve(name, port, freshness, std::move(found));
    }
    std::shared_ptr<void> confirm(const std::string& name, const Freshness& freshness,
                                  const std::function<void()>& done) override {
        return around_.resolver.names().confirm(name, freshness, done);
    }

private:
    Surroundings around_;
};

}  // namespace coilgate::links
