// Modbus TCP frames towards a device, plain, in TLS or in datagrams: a pool of connections that stay open.
#pragma once

#include <list>

#include "base/clock.h"
#include "io/outage_log.h"
#include "io/pipe.h"
#include "links/owed_replies.h"
#include "links/slip_guard.h"
#include "links/tcp/transactions.h"
#include "router/link.h"

namespace coilgate::links {

class TcpLink final : public router::Link, Pinned {
public:
    /// The pause after the device has refused one more connection.
    static constexpr Duration growth_pause = 5s;
    /// Only a converter sends a reply on a later connection, so a unit is not held for longer than this when
    /// the device has hung up in the middle of its request.
    static constexpr Duration longest_hold_beyond_connection = 1s;

    TcpLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed,
            OwedReplies& owed);
    ~TcpLink() override;

    void wake() override { pump_timer_.soon(); }
    bool connecting() const override;

private:
    class Connection;

    void pump();
    Connection* free_connection(TimePoint now);
    router::Exchange* next_exchange(TimePoint now);
    void inherit(TimePoint now);
    void grow(TimePoint now);
    void drop(Connection& connection);

    Clock& clock_;
    config::Connection settings_;
    bool is_configured_;  // and not only a host that a request has named
    io::Opener opener_;
    router::Feed& feed_;
    OwedReplies& owed_;
    LineKey key_;
    bool has_inherited_ = false;
    SlipGuard guard_;
    io::OutageLog outage_log_;
    Timer pump_timer_;
    TimePoint grow_after_;
    TimePoint quiet_at_;  // when a stream that has slipped counts as quiet, on whichever connection
    Transactions transactions_;
    std::list<Connection> connections_;
};

}  // namespace coilgate::links
