#include "links/peer/link.h"

#include <openssl/rand.h>

#include <algorithm>

#include "links/hints.h"
#include "links/network.h"
#include "links/peer/outcome.h"
#include "modbus/request.h"

namespace coilgate::peers {

using router::Failure;
using router::Result;

Link::Link(Clock& clock, Hub& hub, const config::Connection& settings, router::Feed& feed)
    : hub_(hub),
      clock_(clock),
      settings_(settings),
      feed_(feed),
      outage_log_(settings.address()),
      pump_timer_(clock_, [this] { pump(); }),
      flight_timer_(clock_, [this] { expire(); }),
      give_up_timer_(clock_, [this] { lose_patience(); }),
      greeting_timer_(clock_, [this] {
          tunnel_->repeat_first();
          greeting_timer_.start(greeting_interval);
      }) {
    hub_.add(*this);
}

Link::~Link() { hub_.remove(*this); }

void Link::connect() {
    if (!connecting()) give_up_timer_.start(settings_.connect_timeout);
    if (!hub_.identity()) return give_up("this gateway has no key");
    if (!hub_.relay().online()) {
        const std::string trouble = hub_.relay().trouble();
        return trouble.empty() ? void() : give_up("no broker: " + trouble);
    }
    std::uint64_t session = 0;
    RAND_bytes(reinterpret_cast<unsigned char*>(&session), sizeof session);
    tunnel_.emplace(hub_.relay(), *hub_.identity(), Envelope::call, settings_.fingerprint, session);
    try {
        tunnel_->read();
    } catch (const BadInput& fault) {
        return give_up(fault.what());
    }
    tunnel_->flush();
    greeting_timer_.start(greeting_interval);
}

// The peer may only be slow. A new handshake would waste the work that it has done on this one, and with many
// callers it would never finish any. So the requests fail, and the handshake is kept.
void Link::lose_patience() {
    const bool online = hub_.relay().online();
    const std::string reason = online ? "it does not answer at the broker" : "the broker does not answer";
    // Half an answer is not kept: the peer repeats only the first message of one.
    if (!online || !tunnel_ || heard_ || (!tunnel_->is_open() && !greeting_timer_.running()))
        return give_up(reason);
    overdue_ = true;
    greeting_timer_.stop();
    turn_away(reason);
}

void Link::resume() {
    give_up_timer_.start(settings_.connect_timeout);
    if (!tunnel_->is_open()) return greeting_timer_.soon();
    // A peer that has forgotten the handshake, or has missed a part of it, ends it at this question.
    tunnel_->add({});
    tunnel_->flush();
}

void Link::pump() {
    const TimePoint now = clock_.now();
    while (!retiring_ && flights_.size() < settings_.max_in_flight && !(tunnel_ && connecting())) {
        router::Exchange* exchange = feed_.peek();
        if (exchange == nullptr) break;
        if (!tunnel_) return connect();
        if (!heard_) return resume();
        if (now < free_at_) {
            pump_timer_.start_at(free_at_);
            break;
        }
        if (now - *heard_ >
            (modbus::is_read(exchange->pdu.function()) ? trusted_for_reads : trusted_for_writes)) {
            tunnel_->add({});
            give_up_timer_.start(settings_.connect_timeout);
            break;
        }
        send(feed_.take(*exchange), now);
    }
    if (tunnel_) tunnel_->flush();
}

// The peer read its clock before this end heard of it, so this errs only on the early side, however long the
// broker has held that message.
Duration Link::far_time(TimePoint time) const {
    return far_anchor_ + (time - anchor_) - (time - anchor_) / drift;
}

void Link::send(router::Exchange& exchange, TimePoint now) {
    // A little before this end gives up, so that the peer's word on a silent device is still heard.
    TimePoint deadline = now + exchange.wait - exchange.wait / 10;
    if (!modbus::is_read(exchange.pdu.function())) deadline = std::min(deadline, exchange.deadline);
    do {
        ++transaction_;
    } while (std::ranges::find(flights_, transaction_, &Flight::transaction) != flights_.end());
    io::log_frame(outage_log_.subject(), "sent", exchange.pdu.bytes());
    tunnel_->add({exchange.uncached ? Frame::uncached_request : Frame::request, false, far_time(deadline),
                  transaction_, exchange.unit, exchange.pdu, exchange.pin});
    flights_.push_back({transaction_, &exchange, now + exchange.wait});
    free_at_ = now + settings_.request_delay;
    watch();
}

void Link::received(const Envelope& envelope) {
    if (!tunnel_ || tunnel_->session() != envelope.session) return;
    if (envelope.kind != Envelope::answer) {
        tunnel_->ended();
        return hang_up(envelope.kind == Envelope::unknown_caller
                           ? "it has no peer section with this gateway's fingerprint"
                           : "the peer has ended the session");
    }
    try {
        if (!tunnel_->accept(envelope)) return;
        greeting_timer_.stop();
        for (const Frame& frame : tunnel_->read()) on_frame(frame, clock_.now());
    } catch (const BadInput& fault) {
        return hang_up(fault.what());
    }
    watch();
    wake();
}

void Link::on_frame(const Frame& frame, TimePoint now) {
    if (frame.kind == Frame::request || frame.kind == Frame::uncached_request)
        throw BadInput("the peer sent a request in place of a reply");
    if (!heard_ || frame.time > far_time(now)) {
        anchor_ = now;
        far_anchor_ = frame.time;
    }
    if (!heard_) free_at_ = now + settings_.connect_delay;
    heard_ = now;
    overdue_ = false;
    give_up_timer_.stop();
    outage_log_.clear(now);
    const auto flight = std::ranges::find(flights_, frame.transaction, &Flight::transaction);
    if (frame.kind == Frame::clock || flight == flights_.end()) return;
    router::Exchange& exchange = *flight->exchange;
    flights_.erase(flight);
    used_ = true;
    free_at_ = now + settings_.request_delay;
    io::log_frame(outage_log_.subject(), "received", frame.pdu.bytes());
    const Result result = result_of(frame);
    const bool fits = frame.unit == exchange.unit &&
                      (result.failure != Failure::none || modbus::answers(exchange.pdu, frame.pdu.bytes()));
    feed_.finish(exchange, fits ? result : links::misfit(frame.unit, frame.pdu.bytes()));
}

void Link::hang_up(const std::string& reason) {
    // A session that has served or waited may have gone stale unseen, and a new one may well work.
    if (connecting() && !used_ && !overdue_) return give_up(reason);
    const bool was_used = std::exchange(used_, false);
    tunnel_.reset();
    heard_.reset();
    give_up_timer_.stop();
    greeting_timer_.stop();
    flight_timer_.stop();
    retiring_ = overdue_ = false;
    for (const Flight& flight : std::exchange(flights_, {}))
        feed_.finish(*flight.exchange, {Failure::lost, reason}, {.idle_close = was_used});
    wake();
}

void Link::give_up(const std::string& reason) {
    give_up_timer_.stop();
    hang_up(reason);
    turn_away(reason);
}

void Link::turn_away(const std::string& reason) {
    const std::string text = "the peer is not connected: " + reason;
    outage_log_.report(text, clock_.now());
    feed_.unreachable(0, text);
}

// The peer answers every request in time, if only with a failure. So a timeout means that the way there is
// broken.
void Link::expire() {
    const auto earliest = std::ranges::min_element(flights_, {}, &Flight::due);
    const Flight flight = *earliest;
    flights_.erase(earliest);
    retiring_ = true;
    feed_.finish(*flight.exchange, {Failure::timeout, fmt::format("no reply from the peer within {} ms",
                                                                  milliseconds(flight.exchange->wait))});
    watch();
}

void Link::watch() {
    if (!flights_.empty())
        return flight_timer_.start_at(std::ranges::min_element(flights_, {}, &Flight::due)->due);
    flight_timer_.stop();
    if (std::exchange(retiring_, false)) hang_up("it has stopped answering");
}

}  // namespace coilgate::peers

namespace coilgate::links {

std::unique_ptr<router::Link> open_peer(const Surroundings& around, const config::Link& link,
                                        router::Feed& feed) {
    return std::make_unique<peers::Link>(around.loop, around.hub, link, feed);
}

}  // namespace coilgate::links
