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
    /// Gets a host name's addresses whenever they change, with the one in use or about to be dialled first.
    using Located = std::function<void(std::span<const IpAddress>)>;

    /// A host name is looked up at once. Whoever dials sees to it that its addresses are fresh.
    Dialer(Loop& loop, NameBook& names, const config::Connection& settings, Located located);

    /// Tries the host's last known addresses in turn, and waits for a lookup only if there are none. While
    /// another of its pipes exists, it tries only that one's address. Changed certificate files count from
    /// the next connection. The dialer outlives its pipes.
    std::unique_ptr<Pipe> dial(Pipe::User& user);

private:
    class Call;
    void tell_addresses();

    Loop& loop_;
    NameBook& names_;
    config::Connection settings_;
    Located located_;
    std::optional<IpAddress> in_use_;
    std::size_t calls_ = 0;
    std::shared_ptr<void> following_;
};

}  // namespace coilgate::io
