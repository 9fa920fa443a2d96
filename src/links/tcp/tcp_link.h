// Modbus TCP towards a device, plain or in TLS: a pool of connections that stay open.
#pragma once

#include <list>
#include <vector>

#include "base/clock.h"
#include "io/outage_log.h"
#include "io/pipe.h"
#include "modbus/framing.h"
#include "router/link.h"

namespace coilgate::links {

class TcpLink final : public router::Link, Pinned {
public:
    /// After this many timeouts with no frame between them the connection is taken for dead, and replaced.
    static constexpr unsigned most_silent_timeouts = 2;
    /// The pause after the device has refused one more connection.
    static constexpr Duration growth_pause = 5s;

    TcpLink(Clock& clock, const config::Connection& settings, io::Opener opener, router::Feed& feed);
    ~TcpLink() override;

    void wake() override { pump_timer_.soon(); }
    bool connecting() const override;

private:
    class Connection;

    void pump();
    Connection* free_connection(TimePoint now);
    void grow(TimePoint now);
    void drop(Connection& connection);

    Clock& clock_;
    config::Connection settings_;
    io::Opener opener_;
    router::Feed& feed_;
    io::OutageLog outage_log_;
    Timer pump_timer_;
    TimePoint grow_after_;
    std::uint16_t transaction_ = 0;
    std::list<Connection> connections_;
};

}  // namespace coilgate::links
