#include "links/owed_replies.h"

#include <algorithm>

#include "modbus/request.h"

namespace coilgate::links {

// FNV-1a, since std::hash may differ from one build to the next.
LineKey LineKey::named(std::string_view address) {
    std::uint64_t hash = 0xCBF29CE484222325;
    for (const char letter : address) hash = (hash ^ static_cast<std::uint8_t>(letter)) * 0x100000001B3;
    return {.name = hash};
}

OwedReplies::OwedReplies(std::span<OwedReply> slots, TimePoint known_since)
    : slots_(slots), used_(slots.size()), known_since_(known_since) {
    while (used_ > 0 && slots_[used_ - 1].until == 0) --used_;
}

const OwedReply* OwedReplies::find(const LineKey& line, modbus::UnitId unit, TimePoint now) const {
    const OwedReply* latest = nullptr;
    for (const OwedReply& reply : entries()) {
        if (reply.unit == unit && reply.line.is(line) &&
            reply.end() > (latest != nullptr ? latest->end() : now))
            latest = &reply;
    }
    return latest;
}

std::size_t OwedReplies::free_slot(TimePoint now) const {
    std::size_t slot = 0;
    while (slot < used_ && slots_[slot].end() > now) ++slot;
    return slot;
}

TimePoint OwedReplies::free_at(const LineKey& line, modbus::UnitId unit, Duration window,
                               TimePoint now) const {
    if (const OwedReply* reply = find(line, unit, now)) return reply->end();
    // What cannot be noted is not sent.
    if (free_slot(now) == slots_.size()) return now + 10ms;
    return known_since_ + window;
}

void OwedReplies::expect(const LineKey& line, const modbus::Frame& request, modbus::Framing framing,
                         TimePoint until, TimePoint now) {
    OwedReply reply{line, std::chrono::nanoseconds(until.time_since_epoch()).count(), request.unit, framing};
    if (modbus::is_read(request.pdu.function()) && request.pdu.size() < reply.read.size())
        std::ranges::copy(request.pdu.bytes(), reply.read.begin());
    add(reply, now);
}

void OwedReplies::add(const OwedReply& reply, TimePoint now) {
    const std::size_t slot = free_slot(now);
    if (slot == slots_.size()) {
        known_since_ =
            std::max(known_since_, reply.end());  // every line waits, for want of room to say which
        return;
    }
    slots_[slot] = reply;
    used_ = std::max(used_, slot + 1);
}

void OwedReplies::settle(const LineKey& line, modbus::UnitId unit) {
    for (OwedReply& reply : slots_.first(used_)) {
        if (reply.unit == unit && reply.line.is(line)) reply.until = 0;
    }
    while (used_ > 0 && slots_[used_ - 1].until == 0) --used_;
}

}  // namespace coilgate::links
