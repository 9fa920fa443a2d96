// The host names that requests give. All who wait for a name and port get one answer, so they keep their
// order.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "base/pinned.h"
#include "router/link.h"

namespace coilgate::router {

class HostNames : Pinned {
public:
    static constexpr std::size_t capacity = 256;

    struct Answer {
        std::vector<IpAddress> addresses;
        std::string reason;  ///< why there are none
    };
    using Arrived = std::function<void(const Target& target, const Answer&)>;

    HostNames(Network& network, Arrived arrived) : network_(network), arrived_(std::move(arrived)) {}

    /// Makes sure that an answer is on its way, and at least that fresh. Fails if too many are.
    bool look_up(const Target& target, const Freshness& freshness);

private:
    struct Wait {
        Duration slack = Duration::max();
        std::shared_ptr<void> handle;
    };

    Network& network_;
    Arrived arrived_;
    std::map<std::pair<std::string, std::uint16_t>, Wait> waits_;
};

}  // namespace coilgate::router
