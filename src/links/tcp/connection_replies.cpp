// The part of a connection that judges each frame: a reply, a late one, or a sign that the stream has
// slipped.
#include <algorithm>

#include "links/hints.h"
#include "links/tcp/connection.h"
#include "modbus/request.h"

namespace coilgate::links {

using modbus::MbapFrame;
using modbus::Quirk;
using router::Failure;
using router::Result;

namespace {

bool has_unit_of(const router::Exchange& exchange, const MbapFrame& frame, modbus::Quirks quirks) {
    return frame.unit == exchange.unit || exchange.unit == modbus::direct_unit || quirks.has(Quirk::unit_id);
}

bool is_reply_to(const router::Exchange& exchange, const MbapFrame& frame, modbus::Quirks quirks) {
    return has_unit_of(exchange, frame, quirks) && modbus::answers(exchange.pdu, frame.pdu, quirks);
}

}  // namespace

bool TcpLink::Connection::is_expected(const MbapFrame& start) const {
    if (has_ids_) {
        return link_.transactions_.is_recent(start.transaction) ||
               std::ranges::find(flights_, start.transaction, &Flight::transaction) != flights_.end();
    }
    return !flights_.empty() && has_unit_of(*flights_.front().exchange, start, link_.settings_.quirks) &&
           modbus::may_answer(flights_.front().exchange->pdu, start.pdu);
}

void TcpLink::Connection::scan() {
    while (const std::optional<MbapFrame> frame = scanner_.next()) on_frame(*frame);
}

void TcpLink::Connection::on_frame(const MbapFrame& frame) {
    used_ = true;
    const modbus::Quirks quirks = link_.settings_.quirks;
    const auto flight = scanner_.began_before_mark() ? flights_.end()
                        : has_ids_ ? std::ranges::find(flights_, frame.transaction, &Flight::transaction)
                                   : flights_.begin();
    const bool fits = flight != flights_.end() && is_reply_to(*flight->exchange, frame, quirks);
    // Unit 255 takes a reply under any ID, but not the one that another unit owes.
    const bool may_be_others =
        fits && ((frame.unit != flight->exchange->unit && !link_.guard_.expects(flight->exchange->unit)) ||
                 link_.guard_.confirms_earlier_write(frame.unit, flight->exchange->pdu, frame.pdu));
    if ((!fits || may_be_others) && is_late_reply(frame)) return;
    if (fits) return on_reply(flight, frame.pdu);
    if (flight == flights_.end()) return on_stray(frame);
    // The real reply may still come.
    expect_late(*flight, {});
    refuse(flight, misfit(*flight, frame));
}

bool TcpLink::Connection::is_late_reply(const MbapFrame& frame) {
    const auto may_bear = [&](std::uint16_t own) {
        return !has_ids_ || link_.transactions_.is_since(frame.transaction, own);
    };
    if (!link_.guard_.settle(frame.unit, frame.pdu, may_bear)) return false;
    if (!link_.guard_.expects(frame.unit)) link_.owed_.settle(link_.key_, frame.unit);
    link_.feed_.resume();
    return true;
}

void TcpLink::Connection::on_reply(Flights::iterator flight, Bytes reply) {
    const TimePoint now = link_.clock_.now();
    if (!flight->reply) {
        flight->reply.emplace(reply);
        flight->latency = now - flight->sent;
        // A converter's word that the unit is silent is no value, so a dead unit costs no wait.
        const bool guarded = guarded_ && !Result{.pdu = *flight->reply}.device_failed();
        flight->due = guarded ? now + link_.guard_.doubt(flight->exchange->unit, reply, timeout_, now) : now;
        return;
    }
    const bool same = std::ranges::equal(flight->reply->bytes(), reply);
    if (!same || ++surplus_replies_ > most_surplus_replies) {
        failures_ = 0;  // a new connection would not help, and might miss a third reply
        return refuse(flight, {Failure::corrupt, two_replies});
    }
    if (!guarded_ || (datagrams_ && has_ids_)) return;
    flight->doubled = true;
    flight->due = std::max(flight->due, now + link_.guard_.quiet_time(timeout_));
}

Result TcpLink::Connection::misfit(const Flight& flight, const MbapFrame& frame) const {
    const router::Exchange& exchange = *flight.exchange;
    Result result = links::misfit(frame.unit, frame.pdu);
    if (flight.reply || !modbus::answers(exchange.pdu, frame.pdu, {Quirk::wide_registers})) return result;
    const bool right_unit = has_unit_of(exchange, frame, link_.settings_.quirks);
    return naming(right_unit ? Quirk::wide_registers : Quirk::unit_id, frame.unit, result);
}

void TcpLink::Connection::on_stray(const MbapFrame& frame) {
    const bool ours = !has_ids_ || link_.transactions_.is_recent(frame.transaction);
    // With the quirk, a device that is merely one reply behind would give wrong values.
    const bool fixed = std::exchange(stray_id_, frame.transaction) == frame.transaction;
    if (has_ids_ && (!ours || fixed)) {
        for (Flight& flight : flights_) {
            flight.saw_other_id = flight.saw_other_id ||
                                  modbus::answers(flight.exchange->pdu, frame.pdu, {Quirk::wide_registers});
        }
    }
    if (!ours || !guarded_) return;
    const bool second = answered_id_ && (!has_ids_ || answered_id_ == frame.transaction);
    const bool differs = second && !std::ranges::equal(answer_.bytes(), frame.pdu);
    // Networks double and delay datagrams, and the ID tells those from a reply.
    if (datagrams_ && has_ids_ && !differs) return;
    if (differs) {
        link_.outage_log_.report(two_replies, link_.clock_.now());
        link_.feed_.distrust_replies();
    }
    if (++surplus_replies_ > most_surplus_replies) retiring_ = true;
    fall_quiet();
}

void TcpLink::Connection::fall_quiet() {
    if (!guarded_) return;
    link_.guard_.slipped();
    link_.quiet_at_ = link_.clock_.now() + link_.guard_.quiet_time(timeout_);
}

}  // namespace coilgate::links
