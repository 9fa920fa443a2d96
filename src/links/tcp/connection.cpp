#include "links/tcp/connection.h"

#include <algorithm>

#include "links/hints.h"
#include "modbus/request.h"

namespace coilgate::links {

using router::Failure;
using router::Result;

namespace {

Result not_modbus() { return {Failure::corrupt, "what the device sent is not Modbus TCP", EPROTO}; }

}  // namespace

TcpLink::Connection::Connection(TcpLink& link)
    : link_(link),
      has_ids_(link.settings_.has_transaction_ids()),
      datagrams_(link.settings_.traits().datagrams),
      scanner_({link.settings_.heartbeat, link.settings_.registration},
               [this](const modbus::MbapFrame& start) { return is_expected(start); }),
      timer_(link.clock_, [this] { on_timer(); }),
      recall_(link.clock_, [this] { reset(); }),
      pipe_(link.opener_(*this, {})) {}

// Some devices close right behind their reply. A read can be sent again, but a write must look first. So must
// a request that would take whatever has come for its reply.
bool TcpLink::Connection::is_fit_for(const router::Exchange& exchange) const {
    return (has_ids_ && modbus::is_read(exchange.pdu.function())) || !flights_.empty() || !pipe_->has_news();
}

void TcpLink::Connection::add(router::Exchange& exchange, TimePoint now) {
    std::uint16_t id = 0;
    do {
        id = link_.transactions_.next();
    } while (std::ranges::find(flights_, id, &Flight::transaction) != flights_.end());
    if (flights_.empty()) scanner_.mark();
    flights_.push_back({id, &exchange, now, now + exchange.wait});
    modbus::append_mbap(output_, id, exchange.unit, exchange.pdu);
    free_at_ = now + link_.settings_.request_delay;
    surplus_replies_ = 0;
    timeout_ = exchange.reply_window - exchange.late_hold;
    guarded_ = link_.settings_.max_in_flight == 1 && (exchange.late_hold > Duration::zero() || !has_ids_);
    if (guarded_ && link_.is_configured_) {
        link_.owed_.expect(link_.key_, {exchange.unit, exchange.pdu}, {}, now + exchange.reply_window, now);
    }
    if (datagrams_) flush(now);
}

void TcpLink::Connection::flush(TimePoint now) {
    if (output_.empty()) return;
    io::log_frame(link_.outage_log_.subject(), "sent", output_);
    pipe_->send(output_);
    output_.clear();
    for (Flight& flight : flights_) {
        if (flight.position) continue;
        flight.position = pipe_->position();
        if (!modbus::is_read(flight.exchange->pdu.function()))
            recall_.watch(*pipe_, now, flight.exchange->deadline);
    }
    watch();
}

void TcpLink::Connection::opened() {
    open_ = true;
    last_used_ = free_at_ = link_.clock_.now() + link_.settings_.connect_delay;
    link_.outage_log_.clear(link_.clock_.now());
    go_on();
}

void TcpLink::Connection::received(Bytes bytes) {
    io::log_frame(link_.outage_log_.subject(), "received", bytes);
    scanner_.add(bytes);
    if (datagrams_) scanner_.fall_silent();
    scan();
    if (datagrams_) scanner_.clear();
    if (scanner_.junk() > most_junk && !flights_.empty() && !flights_.front().reply) return end(not_modbus());
    const TimePoint now = link_.clock_.now();
    silent_at_ = scanner_.undecided() ? std::optional(now + pause) : std::nullopt;
    // Only now, since a second reply may have come with the first.
    for (std::size_t index = 0; index < flights_.size();) {
        if (flights_[index].reply && flights_[index].due <= now) {
            deliver(flights_.begin() + static_cast<std::ptrdiff_t>(index));
        } else {
            ++index;
        }
    }
    go_on();
}

void TcpLink::Connection::deliver(Flights::iterator flight) {
    router::Exchange& exchange = *flight->exchange;
    answered_id_ = flight->transaction;
    answer_ = flight->reply.value_or(modbus::Pdu());
    const Result result{.pdu = answer_};
    if (!result.device_failed()) {
        link_.guard_.answered(exchange.unit, flight->sent + flight->latency, flight->latency,
                              !flight->doubled);
    } else if (answer_.exception() == modbus::Exception::gateway_target_failed) {
        expect_late(*flight, {});  // a converter has given up, and may yet pass the reply on
    }
    if (guarded_ && link_.is_configured_) link_.owed_.settle(link_.key_, exchange.unit);
    recall_.arrived(flight->position.value_or(0));
    flights_.erase(flight);
    failures_ = 0;
    last_used_ = link_.clock_.now();
    free_at_ = last_used_ + link_.settings_.request_delay;
    link_.feed_.finish(exchange, result);
}

void TcpLink::Connection::refuse(Flights::iterator flight, const Result& result) {
    router::Exchange& exchange = *flight->exchange;
    flights_.erase(flight);
    if (++failures_ >= most_failures && link_.settings_.max_in_flight == 1) retiring_ = true;
    last_used_ = link_.clock_.now();
    free_at_ = last_used_ + link_.settings_.request_delay;
    fall_quiet();
    link_.feed_.finish(exchange, result);
}

void TcpLink::Connection::expect_late(const Flight& flight, TimePoint held_until) {
    if (guarded_)
        link_.guard_.expect(flight.exchange->unit, flight.exchange->pdu.bytes(), held_until,
                            flight.transaction);
}

// A link's whole timeout counts, also if a deadline has cut the wait short. A host that a request has named
// has no timeout but the request's.
TimePoint TcpLink::Connection::end_of_hold(const Flight& flight) const {
    const TimePoint after_wait = link_.clock_.now() + flight.exchange->late_hold;
    return link_.is_configured_ ? std::max(after_wait, flight.sent + flight.exchange->reply_window)
                                : after_wait;
}

Result TcpLink::Connection::no_reply(const Flight& flight) const {
    const Result result{Failure::timeout,
                        fmt::format("no reply within {} ms", milliseconds(flight.exchange->wait))};
    if (flight.saw_other_id) return naming(modbus::Quirk::transaction_id, {}, result);
    return scanner_.junk() > most_heartbeat_bytes ? not_modbus() : result;
}

void TcpLink::Connection::on_timer() {
    const TimePoint now = link_.clock_.now();
    if (silent_at_ && now >= *silent_at_) {
        // After a stall of this program the device was not silent; it just has not been read.
        silent_at_ = pipe_->has_news() ? std::optional(now + 1ms) : std::nullopt;
        if (!silent_at_) {
            scanner_.fall_silent();
            scan();
            if (flights_.empty() && scanner_.in_frame()) retiring_ = true;
            if (flights_.empty()) scanner_.clear();
        }
    }
    const auto flight = std::ranges::min_element(flights_, {}, &Flight::due);
    if (flight == flights_.end()) {
        const Duration idle = link_.settings_.idle_timeout;
        if (idle > Duration::zero() && now >= last_used_ + idle) {
            last_used_ = now;
            retiring_ = retiring_ || link_.next_exchange(now) == nullptr;
        }
    } else if (flight->due <= now && flight->reply) {
        if (pipe_->has_news() && !std::exchange(flight->looked_again, true)) {
            flight->due = now + 1ms;
        } else {
            deliver(flight);
        }
    } else if (flight->due <= now) {
        router::Exchange& exchange = *flight->exchange;
        const std::uint64_t position = flight->position.value_or(0);
        const Result result = no_reply(*flight);
        expect_late(*flight, end_of_hold(*flight));
        flights_.erase(flight);
        last_used_ = now;
        if (++failures_ >= most_failures || scanner_.in_frame() || result.failure == Failure::corrupt)
            retiring_ = true;
        link_.feed_.finish(exchange, result);
        if (pipe_->progress(position) != io::Pipe::Progress::arrived) return reset();
        recall_.arrived(position);
    }
    go_on();
}

void TcpLink::Connection::go_on() {
    if (retiring_ && flights_.empty()) return link_.drop(*this);
    watch();
    link_.wake();
}

void TcpLink::Connection::watch() {
    TimePoint next = silent_at_.value_or(TimePoint::max());
    if (!flights_.empty()) {
        next = std::min(next, std::ranges::min_element(flights_, {}, &Flight::due)->due);
    } else if (link_.settings_.idle_timeout > Duration::zero()) {
        next = std::min(next, last_used_ + link_.settings_.idle_timeout);
    }
    if (next == TimePoint::max()) return timer_.stop();
    timer_.start_at(next);
}

/// One request cannot be taken out of a stream, so those around it are lost with it.
void TcpLink::Connection::reset() {
    for (const Flight& flight : flights_) {
        // Only the acknowledgement may be missing.
        expect_late(flight, {});
        link_.feed_.finish(
            *flight.exchange,
            {Failure::lost, "no reply, and the device did not acknowledge a request in time", ETIMEDOUT});
    }
    link_.drop(*this);
}

void TcpLink::Connection::closed(int error, const std::string& reason) {
    scanner_.fall_silent();
    scan();
    // No second reply can follow on this connection.
    if (!flights_.empty() && flights_.front().reply) deliver(flights_.begin());
    end(scanner_.junk() > most_heartbeat_bytes && !flights_.empty() ? not_modbus()
                                                                    : Result{Failure::lost, reason, error});
}

void TcpLink::Connection::end(const Result& result) {
    const TimePoint now = link_.clock_.now();
    for (const Flight& flight : flights_) {
        const bool crossed = used_ && now < flight.sent + crossing_time;
        const bool closed_behind_reply =
            crossed && now < last_used_ + crossing_time && pipe_->unacknowledged();
        const bool unheard = closed_behind_reply || (datagrams_ && result.error == ECONNREFUSED);
        if (!unheard) {
            expect_late(flight, crossed
                                    ? TimePoint()
                                    : std::min(end_of_hold(flight), now + longest_hold_beyond_connection));
        }
        link_.feed_.finish(*flight.exchange, result,
                           {.idle_close = used_ && result.failure == Failure::lost});
    }
    // A device that accepts and hangs up is as unreachable as one that refuses, and must not be dialled
    // in a loop.
    if (!used_ && link_.connections_.size() > 1) {
        link_.grow_after_ = now + growth_pause;
    } else if (!used_ && flights_.empty() && failures_ == 0 && (!open_ || link_.feed_.peek() != nullptr)) {
        link_.outage_log_.report("cannot connect: " + result.detail, now);
        link_.feed_.unreachable(
            result.error, fmt::format("cannot connect to {}: {}", link_.settings_.address(), result.detail));
    }
    link_.drop(*this);
}

}  // namespace coilgate::links
