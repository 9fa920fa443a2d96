// A gateway among its peers: its key, its door and its links, on any relay.
#pragma once

#include "doors/peers/door.h"
#include "links/peer/link.h"

namespace coilgate::peers {

/// It outlives its links, and the relay outlives it.
class Hub : Pinned {
public:
    Hub(Clock& clock, Relay& relay) : clock_(clock), relay_(relay) {}

    /// Another key ends every link's session.
    void set_identity(std::optional<Identity> identity);
    const std::optional<Identity>& identity() const { return identity_; }
    /// The door outlives its use here. Null for none.
    void attach(Door* door) { door_ = door; }

    /// A message that claims to be from that gateway.
    void received(const std::string& from, Bytes message);
    /// Ends every session.
    void hang_up(const std::string& reason);
    /// The relay has come online.
    void wake();

private:
    friend class Link;

    Clock& clock_;
    Relay& relay_;
    std::optional<Identity> identity_;
    Door* door_ = nullptr;
    std::vector<Link*> links_;
};

}  // namespace coilgate::peers
