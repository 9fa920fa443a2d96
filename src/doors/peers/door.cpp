#include "doors/peers/door.h"

#include <algorithm>

#include "base/text.h"
#include "router/session.h"

namespace coilgate::peers {
namespace {

/// Longer than any link's timeout, which is all that a caller waits.
constexpr Duration longest_deadline = 25h;

/// Only the kind travels: the words would tell the caller of rules and addresses that are not its business.
Frame::Kind outcome_of(const router::Result& result) {
    using router::Failure;
    if (result.relay_error) return Frame::no_such_unit;  // its unit is behind a third gateway
    switch (result.failure) {
    case Failure::none: return result.broadcast ? Frame::broadcast : Frame::answered;
    case Failure::invalid: return Frame::invalid;
    case Failure::refused: return Frame::refused;
    case Failure::rate_limited: return Frame::rate_limited;
    case Failure::queue_full: return Frame::busy;
    case Failure::no_route: return Frame::no_such_unit;
    case Failure::unreachable: return Frame::no_path;
    case Failure::stopping: return Frame::stopping;
    default: return Frame::no_reply;
    }
}

}  // namespace

struct Door::KnownPeer {
    config::Peer settings;
    std::unique_ptr<Call> open;
    /// It takes the open one's place only when it has proved its key, so a recorded greeting ends nothing.
    std::unique_ptr<Call> opening;
    TimePoint next_refusal;
    std::uint64_t requests = 0;
    std::string error;
};

/// One session. Destroying it drops its requests that have not gone to a device.
class Door::Call : Pinned {
public:
    Call(Door& door, KnownPeer& known, const Identity& identity, std::uint64_t session)
        : tunnel(door.relay_, identity, Envelope::answer, known.settings.fingerprint, session),
          clock_(door.clock_),
          known_(known),
          session_(door.router_, {.door = std::string(rules::peer_door), .peer = known.settings.name}),
          flush_timer_(clock_, [this] { tunnel.flush(); }) {}

    /// Works through what the tunnel has accepted. Throws BadInput.
    void advance() {
        bool tell_time = !tunnel.is_open();
        for (const Frame& frame : tunnel.read()) {
            if (frame.kind > Frame::uncached_request)
                throw BadInput("the peer sent a reply in place of a request");
            if (frame.kind == Frame::clock) tell_time = true;
            if (frame.kind != Frame::clock) serve(frame);
        }
        if (tell_time && tunnel.is_open()) send({});
        flush_timer_.soon();
    }

    Tunnel tunnel;
    unsigned handshake_steps = 0;

private:
    void serve(const Frame& request) {
        if (under_way_ == config::most_in_flight_to_peer)
            throw BadInput("the peer sent too many requests at once");
        ++known_.requests;
        Frame reply = request;
        const Duration left = request.time - (clock_.now() - started_);
        if (left <= Duration::zero()) {
            reply.kind = Frame::late;
            reply.unsent = true;
            return send(reply);
        }
        ++under_way_;
        session_.submit(
            {.unit = request.unit,
             .pdu = request.pdu,
             .deadline = started_ + std::min(request.time, request.time - left + longest_deadline),
             .purpose = request.kind == Frame::request ? router::Purpose::request : router::Purpose::uncached,
             .pin = request.pin,
             .relayed = true},
            [this, reply](const router::Result& result) mutable {
                --under_way_;
                reply.kind = outcome_of(result);
                reply.pin = result.served_by;
                reply.unsent = result.unsent && result.failure != router::Failure::none;
                reply.pdu = result.reply_to(reply.pdu.function());
                send(reply);
            });
    }

    void send(Frame frame) {
        frame.time = clock_.now() - started_;
        tunnel.add(frame);
        flush_timer_.soon();
    }

    Clock& clock_;
    TimePoint started_ = clock_.now();
    KnownPeer& known_;
    router::Session session_;
    std::uint32_t under_way_ = 0;
    Timer flush_timer_;
};

Door::Door(Clock& clock, Relay& relay, router::Router& router)
    : clock_(clock), relay_(relay), router_(router), handshake_timer_(clock, [this] { shake_hands(); }) {}

Door::~Door() = default;

void Door::configure(const std::vector<config::Peer>& peers) {
    decltype(known_peers_) known_peers;
    for (const config::Peer& peer : peers) {
        const auto old = known_peers_.find(peer.fingerprint);
        const bool kept = old != known_peers_.end() && old->second->settings.name == peer.name;
        known_peers[peer.fingerprint] =
            kept ? std::move(old->second) : std::make_unique<KnownPeer>(KnownPeer{peer});
    }
    known_peers_.swap(known_peers);
    for (const auto& [fingerprint, gone] : known_peers) std::erase(handshakes_, gone.get());
}

void Door::hang_up(const std::string& reason) {
    for (const auto& [fingerprint, known] : known_peers_) {
        if (known->open) known->open->tunnel.flush();
        if (known->open) known->error = reason;
        known->open.reset();
        known->opening.reset();
    }
}

void Door::end(KnownPeer& known, std::unique_ptr<Call>& call, const std::string& reason) {
    if (log_.admits(log::Level::warning, clock_.now())) {
        log::write(log::Level::warning, "peer {}: {} ended: {}", known.settings.name,
                   call == known.open ? "its session" : "a handshake", reason);
    }
    known.error = reason;
    call.reset();
}

bool Door::is_due(TimePoint& not_before) const {
    if (clock_.now() < not_before) return false;
    not_before = clock_.now() + refusal_gap;
    return true;
}

void Door::refuse(const std::string& to, const Envelope& envelope, Envelope::Kind kind,
                  TimePoint& not_before) {
    const TimePoint now = clock_.now();
    if (envelope.kind != Envelope::call || !is_due(not_before)) return;
    relay_.send(to, Envelope{kind, envelope.session}.encode());
    if (kind == Envelope::unknown_caller && log_.admits(log::Level::warning, now))
        log::write(log::Level::warning,
                   "refused a gateway that no peer section has; it gives the fingerprint {}", to);
}

void Door::received(const Identity& identity, const std::string& from, const Envelope& envelope) {
    const auto found = known_peers_.find(from);
    if (found == known_peers_.end()) return refuse(from, envelope, Envelope::unknown_caller, next_refusal_);
    KnownPeer& known = *found->second;
    const bool is_open = known.open && known.open->tunnel.session() == envelope.session;
    std::unique_ptr<Call>& call = is_open ? known.open : known.opening;
    if (!call || call->tunnel.session() != envelope.session) {
        if (envelope.kind != Envelope::call || envelope.sequence != 0)
            return refuse(from, envelope, Envelope::answer_ended, known.next_refusal);
        if (call) call->tunnel.ended();  // or each greeting would cost a message
        call = std::make_unique<Call>(*this, known, identity, envelope.session);
    }
    if (envelope.kind == Envelope::call_ended) {
        call->tunnel.ended();
        return call.reset();
    }
    try {
        if (!call->tunnel.accept(envelope)) {
            // The caller repeats its greeting for as long as it has no answer.
            if (!is_open && envelope.sequence == 0 && is_due(known.next_refusal)) call->tunnel.repeat_first();
            return;
        }
        if (is_open) return call->advance();
    } catch (const BadInput& fault) {
        if (!is_open) call->tunnel.ended();
        if (!is_open) refuse(from, envelope, Envelope::answer_ended, known.next_refusal);
        return end(known, call, fault.what());
    }
    if (std::ranges::find(handshakes_, &known) == handshakes_.end()) handshakes_.push_back(&known);
    if (!handshake_timer_.running()) handshake_timer_.start_at(std::max(next_handshake_, clock_.now()));
}

void Door::shake_hands() {
    if (handshakes_.empty()) return;
    // One that has begun goes first, or with many callers each would give up between its two steps. Only
    // once, so that a handshake which is sent byte by byte keeps no greeting waiting.
    auto next = std::ranges::find_if(handshakes_, [](const KnownPeer* each) {
        return each->opening && each->opening->handshake_steps == 1;
    });
    if (next == handshakes_.end()) next = handshakes_.begin();
    KnownPeer& known = **next;
    handshakes_.erase(next);
    if (known.opening) ++known.opening->handshake_steps;
    const TimePoint start = clock_.now();
    try {
        if (known.opening) known.opening->advance();
    } catch (const BadInput& fault) {
        end(known, known.opening, fault.what());
    }
    if (known.opening && known.opening->tunnel.is_open()) {
        known.open = std::move(known.opening);
        known.error.clear();
        if (log_.admits(log::Level::info, start))
            log::write(log::Level::info, "peer {} has connected", known.settings.name);
    }
    next_handshake_ = start + handshake_share * (clock_.now() - start);
    if (!handshakes_.empty()) handshake_timer_.start_at(next_handshake_);
}

std::vector<report::PeerStatus> Door::status() const {
    std::vector<report::PeerStatus> all;
    all.reserve(known_peers_.size());
    for (const auto& [fingerprint, known] : known_peers_)
        all.push_back({&known->settings, known->open != nullptr, known->requests, known->error});
    return all;
}

}  // namespace coilgate::peers
