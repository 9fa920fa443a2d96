// The link of type `peer`: a session with one far gateway, made when there is something to send.
#pragma once

#include <optional>
#include <vector>

#include "base/clock.h"
#include "io/outage_log.h"
#include "io/tunnel/hub.h"
#include "router/link.h"

namespace coilgate::peers {

class Link final : public router::Link, Caller, Pinned {
public:
    /// After this long a silence the peer must show that it is there before it gets a read, or a write. What
    /// is sent to a peer that has gone counts as sent, so a write could then not fail over.
    static constexpr Duration trusted_for_reads = 15s;
    static constexpr Duration trusted_for_writes = 1s;
    /// The peer may not have subscribed yet, as when the broker has just come back.
    static constexpr Duration greeting_interval = 500ms;
    /// The peer's clock is taken to run slow by one part in this many.
    static constexpr unsigned drift = 1000;

    Link(Clock& clock, Hub& hub, const config::Connection& settings, router::Feed& feed);
    ~Link() override;

    void wake() override { pump_timer_.soon(); }
    bool connecting() const override { return give_up_timer_.running(); }
    router::Result still_connecting() const override {
        return {router::Failure::unreachable, "the peer is not connected: it has not answered yet"};
    }

private:
    struct Flight {
        std::uint16_t transaction;
        router::Exchange* exchange;
        TimePoint due;
    };

    const std::string& fingerprint() const override { return settings_.fingerprint; }
    void received(const Envelope& envelope) override;
    void hang_up(const std::string& reason) override;
    void relay_online() override { wake(); }

    void pump();
    void connect();
    void resume();
    void lose_patience();
    void turn_away(const std::string& reason);
    void give_up(const std::string& reason);
    void send(router::Exchange& exchange, TimePoint now);
    void on_frame(const Frame& frame, TimePoint now);
    Duration far_time(TimePoint time) const;
    void expire();
    void watch();

    Hub& hub_;
    Clock& clock_;
    config::Connection settings_;
    router::Feed& feed_;
    io::OutageLog outage_log_;
    std::optional<Tunnel> tunnel_;
    std::optional<TimePoint> heard_;  // the last frame of this session
    bool used_ = false;               // a reply has come in this session
    bool overdue_ = false;            // its handshake has outlasted connect_timeout, and goes on
    bool retiring_ = false;           // it ends once nothing is in flight
    // At `anchor_` the peer's clock showed at least `far_anchor_`.
    TimePoint anchor_;
    Duration far_anchor_{};
    TimePoint free_at_;
    std::uint16_t transaction_ = 0;
    std::vector<Flight> flights_;
    Timer pump_timer_;
    Timer flight_timer_;
    Timer give_up_timer_;
    Timer greeting_timer_;
};

}  // namespace coilgate::peers
