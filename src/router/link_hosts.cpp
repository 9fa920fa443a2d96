#include "router/link_hosts.h"

#include <algorithm>

#include "base/text.h"
#include "router/gate.h"

namespace coilgate::router {

Freshness freshness_for(const Request& request, TimePoint submitted) {
    // A silent name server must leave the request most of the time that it has before it fails over.
    return {.since = submitted,
            .slack = request.writes() ? Duration::zero() : 1s,
            .patience = (request.deadline - submitted) / 8};
}

void LinkHosts::configure(const config::Config& config) {
    const std::vector<std::string> denied = denied_links(config.rules);
    auto before = std::exchange(remembered_, {});
    denied_.clear();
    for (const auto* links : {&config.links, &config.switched_off.links}) {
        for (const config::Link& link : *links) {
            if (!has_host(link.type) || IpAddress::parse(link.host)) continue;
            const std::string host = lower(link.host);
            remembered_.try_emplace(host, std::move(before[host]));
            if (std::ranges::binary_search(denied, link.name)) denied_[link.port].insert(host);
        }
    }
}

void LinkHosts::located(const std::string& host, std::span<const IpAddress> addresses) {
    ++version_;
    const auto found = remembered_.find(lower(host));
    if (found == remembered_.end()) return;
    std::vector<IpAddress>& all = found->second;
    for (const IpAddress& address : addresses) {
        std::erase(all, address);
        if (all.size() >= most_remembered) all.erase(all.begin());
        all.push_back(address);
    }
}

std::span<const IpAddress> LinkHosts::ever_had(const std::string& host) const {
    const auto found = remembered_.find(lower(host));
    if (found == remembered_.end()) return {};
    return found->second;
}

std::shared_ptr<void> LinkHosts::confirm_denied(Network& network, std::uint16_t port,
                                                const Freshness& freshness,
                                                const std::function<void()>& done) const {
    const auto found = denied_.find(port);
    if (found == denied_.end()) return nullptr;
    // All are asked now, so that their waits run side by side.
    std::shared_ptr<void> waiting;
    for (const std::string& host : found->second) {
        if (auto handle = network.confirm(host, freshness, done)) waiting = std::move(handle);
    }
    return waiting;
}

}  // namespace coilgate::router
