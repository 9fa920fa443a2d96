#pragma once

#include "io/resolver.h"
#include "io/tunnel/hub.h"
#include "router/link.h"

namespace coilgate::app {

/// The real links, on the event loop.
class Network final : public router::Network {
public:
    Network(io::Loop& loop, io::Resolver& resolver, peers::Hub& hub)
        : loop_(loop), resolver_(resolver), hub_(hub) {}

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override;
    std::shared_ptr<void> resolve(const std::string& name, Found found) override {
        return resolver_.resolve(name, std::move(found));
    }

private:
    io::Loop& loop_;
    io::Resolver& resolver_;
    peers::Hub& hub_;
};

}  // namespace coilgate::app
