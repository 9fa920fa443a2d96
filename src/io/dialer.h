// Outgoing connections to one host and port.
#pragma once

#include <optional>
#include <span>

#include "io/pipe.h"
#include "io/resolver.h"
#include "io/tls.h"

namespace coilgate::io {

class Dialer : Pinned {
public:
    /// Gets a host name's addresses, with the one that is about to be dialled first.
    using Located = std::function<void(std::span<const IpAddress>)>;

    /// A host name is looked up at once, and again until it has an address.
    Dialer(Loop& loop, Resolver& resolver, const config::Connection& settings, Located located);

    /// Tries the host's addresses in turn. While another of its pipes exists, only that one's address.
    /// Certificates are read for each connection. The dialer outlives its pipes.
    std::unique_ptr<Pipe> dial(Pipe::User& user);

private:
    class Call;
    void look_up();

    Loop& loop_;
    Resolver& resolver_;
    config::Connection settings_;
    Located located_;
    std::vector<IpAddress> addresses_;
    std::size_t calls_ = 0;
    std::shared_ptr<void> lookup_;
    Timer again_;
};

}  // namespace coilgate::io
