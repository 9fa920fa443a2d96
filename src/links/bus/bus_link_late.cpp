// The part of a BusLink that keeps a late reply from passing for the next request's.
#include <algorithm>

#include "links/bus/bus_link.h"
#include "links/hints.h"
#include "modbus/request.h"

namespace coilgate::links {

/// What an earlier connection, link or gateway has left unanswered.
void BusLink::inherit(TimePoint now) {
    key_.place = pipe_->place();
    owed_.warn_of_rests();
    owed_.inherit(key_, now);
    overheard_.clear();
    for (const OwedReply& reply : owed_.entries()) {
        if (reply.end() <= now || !reply.line.is(key_)) continue;
        if (!guard_.expects(reply.unit)) guard_.expect(reply.unit, reply.request());
        // Only reads: the echo of a write could not be told from its confirmation.
        if (reply.request().empty()) continue;
        overheard_.emplace_back(
            reply.unit, modbus::ReplyScanner(reply.framing, reply.unit, modbus::Pdu(reply.request()), false,
                                             settings_.quirks, markers()));
    }
}

router::Exchange* BusLink::next_exchange(TimePoint now) {
    while (router::Exchange* exchange = feed_.peek()) {
        const TimePoint free_at = owed_.free_at(key_, debtor(exchange->unit), exchange->reply_window, now);
        if (exchange->broadcast || free_at <= now) return exchange;
        feed_.postpone(*exchange, free_at);
    }
    return nullptr;
}

void BusLink::finish_unanswered(const router::Result& result, router::Aftermath aftermath) {
    if (state_ != State::closed) state_ = State::idle;
    if (!exchange_->broadcast) {
        guard_.expect(exchange_->unit, exchange_->pdu.bytes());
        if (scanner_ && (echoes_ || modbus::is_read(exchange_->pdu.function())))
            overheard_.emplace_back(exchange_->unit, *scanner_);
    }
    finish(result, aftermath);
}

// Once the last reply that a unit owes has come, it need wait no longer.
void BusLink::overhear(Bytes bytes) {
    for (auto each = overheard_.begin(); each != overheard_.end();) {
        const modbus::UnitId unit = each->first;
        for (auto reply = each->second.add(bytes); reply; reply = each->second.add({})) {
            saw_late_reply_ = true;
            if (!guard_.settle(unit, reply->bytes()) || guard_.expects(unit)) continue;
            owed_.settle(key_, debtor(unit));
            feed_.resume();
        }
        const bool over = owed_.find(key_, debtor(unit), last_byte_) == nullptr;
        each = over ? overheard_.erase(each) : each + 1;
    }
}

/// A converter queues what it is sent, so the real reply would follow a late one.
void BusLink::doubt(const modbus::Pdu& reply) {
    const TimePoint now = clock_.now();
    reply_ = reply;
    replied_at_ = now;
    latency_ = now - (reply_due_ - exchange_->wait);
    state_ = State::doubting;
    reply_due_ = guarded_ ? now + guard_.doubt(exchange_->unit, reply.bytes(), timeout_, now) : now;
    hear_more({});
    if (state_ != State::doubting) return;
    if (reply_due_ <= now) return deliver(reply, true);
    timer_.start_at(reply_due_);
}

/// A second reply to one request shows that the stream has slipped.
void BusLink::hear_more(Bytes bytes) {
    if (!guarded_ || !reply_ || !scanner_) return;
    for (auto reply = scanner_->add(bytes); reply; reply = scanner_->add({})) {
        const TimePoint quiet_at = clock_.now() + guard_.quiet_time(timeout_);
        const bool same = *reply == *reply_;
        // No copy reaches the next request, which has another port.
        if (same && settings_.traits().datagrams) continue;
        guard_.slipped();
        if (++surplus_replies_ > most_surplus_replies) continue;
        free_at_ = std::max(free_at_, quiet_at);
        if (state_ == State::doubting && same) {
            timer_.start_at(reply_due_ = std::max(reply_due_, quiet_at));
        } else if (state_ == State::doubting) {
            finish({router::Failure::corrupt, two_replies});
        } else if (!same) {
            outage_log_.report(two_replies, clock_.now());
            feed_.distrust_replies();
        }
    }
}

void BusLink::deliver(const modbus::Pdu& reply, bool alone) {
    guard_.answered(exchange_->unit, replied_at_, latency_, alone);
    failures_ = 0;
    finish({.pdu = reply});
}

}  // namespace coilgate::links
