// What the core knows about the host names of links, across channels and reloads.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "base/freshness.h"
#include "router/link.h"

namespace coilgate::router {

/// What a request needs of the addresses of a name. A write needs an answer that has come since it was
/// submitted, or is still within its time to live.
Freshness freshness_for(const Request& request, TimePoint submitted);

class LinkHosts {
public:
    static constexpr std::size_t most_remembered = 32;

    void configure(const config::Config& config);

    /// A link's host has these addresses now.
    void located(const std::string& host, std::span<const IpAddress> addresses);
    /// The latest addresses that a link's host name has had, its present ones among them.
    std::span<const IpAddress> ever_had(const std::string& host) const;
    /// Counts the calls of located(). After each, the rules may judge a waiting request otherwise.
    std::uint64_t version() const { return version_; }

    /// As Network::confirm, for the names of all links on that port that a deny rule names. `done` is called
    /// when one of them is settled, so ask again then.
    std::shared_ptr<void> confirm_denied(Network& network, std::uint16_t port, const Freshness& freshness,
                                         const std::function<void()>& done) const;

private:
    std::map<std::string, std::vector<IpAddress>> remembered_;  // by host name, the latest last
    std::map<std::uint16_t, std::set<std::string>> denied_;
    std::uint64_t version_ = 0;
};

}  // namespace coilgate::router
