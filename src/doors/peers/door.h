// The door `peer`: requests from the gateways that `peer` sections name.
#pragma once

#include <deque>
#include <map>
#include <memory>

#include "base/clock.h"
#include "base/log.h"
#include "io/tunnel/hub.h"
#include "report/status.h"

namespace coilgate::peers {

/// Whatever is published, it holds at most one session and one handshake for each listed peer, and nothing
/// for others.
class Door final : public Callee, Pinned {
public:
    /// Handshakes take at most one part in this many of the loop's time, since anybody can start them.
    static constexpr unsigned handshake_share = 4;
    /// Between two refusals to one peer, or to any strangers.
    static constexpr Duration refusal_gap = 100ms;

    Door(Clock& clock, Relay& relay, router::Router& router);
    ~Door();

    /// A peer that keeps its name and fingerprint keeps its session.
    void configure(const std::vector<config::Peer>& peers);
    void received(const Identity& identity, const std::string& from, const Envelope& envelope) override;
    void hang_up(const std::string& reason) override;

    std::vector<report::PeerStatus> status() const;

private:
    class Call;
    struct KnownPeer;

    void end(KnownPeer& known, std::unique_ptr<Call>& call, const std::string& reason);
    /// Whether a message that anybody can provoke may go now. If so, the next must wait.
    bool is_due(TimePoint& not_before) const;
    void refuse(const std::string& to, const Envelope& envelope, Envelope::Kind kind, TimePoint& not_before);
    void shake_hands();

    Clock& clock_;
    Relay& relay_;
    router::Router& router_;
    std::map<std::string, std::unique_ptr<KnownPeer>> known_peers_;  // by fingerprint
    std::deque<KnownPeer*> handshakes_;                              // those that have input waiting
    Timer handshake_timer_;
    TimePoint next_handshake_;
    TimePoint next_refusal_;
    log::Limiter log_{"peers"};
};

}  // namespace coilgate::peers
