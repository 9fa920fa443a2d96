// Host names, without blocking: /etc/hosts, then the name servers of /etc/resolv.conf.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/ip.h"
#include "io/loop.h"

struct evdns_base;

namespace coilgate::io {

class Resolver : Pinned {
public:
    /// IPv4 addresses come first. If there are none at all, `reason` says why.
    using Found = std::function<void(std::vector<IpAddress> addresses, std::string reason)>;

    explicit Resolver(Loop& loop) : loop_(loop) {}
    ~Resolver();

    /// Takes an IP address too. Calls `found` once, and never within this call; dropping the handle cancels
    /// that.
    std::shared_ptr<void> resolve(const std::string& name, Found found);

private:
    class Lookup;
    void read_settings();

    Loop& loop_;
    evdns_base* base_ = nullptr;
    std::size_t pending_ = 0;
};

}  // namespace coilgate::io
