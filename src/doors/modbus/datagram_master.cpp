#include "doors/modbus/datagram_master.h"

#include <algorithm>
#include <utility>

#include "doors/modbus/server.h"
#include "io/outage_log.h"

namespace coilgate::listeners {

DatagramMaster::DatagramMaster(Clock& clock, router::Router& router, const config::Listener& settings,
                               const IpAddress& address, Send send)
    : clock_(clock),
      settings_(settings),
      name_(rules::Caller{.door = settings.name, .client = address}.to_string()),
      send_(std::move(send)),
      session_(router, {.door = settings.name, .client = address}, terms_of(settings)) {}

TimePoint DatagramMaster::window_end(const Known& write) const {
    const Duration window = settings_.retry_window;
    const bool may_be_retried = window > Duration::zero() && write.has_new_id && write.serial == serials_;
    return write.answered.value_or(clock_.now()) +
           (may_be_retried ? std::max(window, last_write_window) : window);
}

TimePoint DatagramMaster::needed_until() const {
    if (busy()) return TimePoint::max();
    TimePoint until = TimePoint::min();
    for (const Known& each : known_) until = std::max(until, window_end(each));
    return until;
}

bool DatagramMaster::received(const DatagramRequest& request) {
    const TimePoint now = clock_.now();
    const modbus::Frame& frame = request.frame;
    modbus::Buffer bytes{number(frame.unit)};
    bytes.insert(bytes.end(), frame.pdu.bytes().begin(), frame.pdu.bytes().end());

    std::erase_if(known_, [&](const Known& each) {
        return each.answered &&
               (now >= window_end(each) || serials_ - each.serial >= most_requests_remembered);
    });
    // Under one ID, "on, off, on" is three writes: only the latest request with an ID can be repeated.
    const auto latest = std::ranges::find_if(known_, [&](const Known& each) {
        return each.transaction == request.transaction && !each.superseded;
    });
    if (latest != known_.end() && latest->request == bytes) {
        if (latest->answered && !order_.has(latest->place)) send(latest->reply);
        return true;
    }
    if (!has_ids()) move_on();
    if (std::max(under_way_, order_.size()) == most_under_way) return false;
    for (Known& each : known_) each.superseded = each.superseded || each.transaction == request.transaction;
    std::erase_if(known_, [](const Known& each) { return each.answered && each.superseded; });

    const std::uint32_t serial = ++serials_;
    const auto before = std::exchange(last_transaction_, request.transaction);
    ++under_way_;
    known_.push_back(
        {.serial = serial,
         .transaction = request.transaction,
         .request = std::move(bytes),
         .has_new_id = before && before != request.transaction,
         .ticket = session_.submit(request_of(settings_, frame.unit, frame.pdu, now),
                                   [this, serial](const router::Result& result) { answer(serial, result); }),
         .place = has_ids() ? order_.add(request.transaction, frame.unit, frame.pdu.function()) : 0});
    return true;
}

/// An RTU master has sent something else. It would take a reply now for the answer to that.
void DatagramMaster::move_on() {
    std::erase_if(known_, [this](const Known& each) {
        if (each.answered || modbus::UnitId{each.request[0]} == modbus::broadcast_unit) return false;
        session_.cancel(each.ticket);
        --under_way_;
        return true;
    });
}

void DatagramMaster::answer(std::uint32_t serial, const router::Result& result) {
    const auto known = std::ranges::find(known_, serial, &Known::serial);
    const modbus::UnitId unit{known->request[0]};
    const bool silent = has_ids() ? goes_unanswered(settings_, unit, result) : unit == modbus::broadcast_unit;
    const modbus::Pdu reply = silent ? modbus::Pdu() : result.reply_to(known->request[1]);
    --under_way_;
    known->answered = clock_.now();
    if (has_ids()) {
        if (!silent && known->writes()) modbus::append_mbap(known->reply, known->transaction, unit, reply);
        modbus::Buffer frames;
        order_.answer(known->place, reply, frames);
        for (Bytes rest = frames; !rest.empty();) {
            const std::size_t size = modbus::parse_mbap(rest).size();
            send(rest.first(size));
            rest = rest.subspan(size);
        }
    } else if (!silent) {
        known->reply = modbus::encode(modbus::Framing::rtu, unit, reply);
        send(known->reply);
    }
    if (!known->writes() || known->superseded) known_.erase(known);
}

void DatagramMaster::send(Bytes datagram) const {
    if (datagram.empty()) return;
    io::log_frame(name_, "sent", datagram);
    send_(datagram);
}

}  // namespace coilgate::listeners
