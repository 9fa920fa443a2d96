#include "modbus/sniffer.h"

#include <algorithm>
#include <utility>

#include "modbus/request.h"

namespace coilgate::modbus {
namespace {

/// A transmitter that switches on or off can leave a byte or two, of all zeros or all ones.
constexpr std::size_t most_switching_bytes = 2;
constexpr std::size_t most_owed = 256;
constexpr unsigned times_until_ignored = 3;

}  // namespace

Sniffer::Events Sniffer::add(Bytes bytes, TimePoint now) {
    if (bytes.empty()) return {};
    const std::size_t start = input_.size();
    input_.insert(input_.end(), bytes.begin(), bytes.end());
    arrivals_.resize(input_.size(), {now});
    arrivals_[start].after_gap = now - std::exchange(last_byte_, now) >= settings_.line.silence();
    return scan(false);
}

Sniffer::Events Sniffer::scan(bool silent) {
    Events events;
    const bool is_rtu = settings_.line.framing == Framing::rtu;
    while (!input_.empty()) {
        const Match match = is_rtu ? match_rtu(silent) : match_ascii(silent);
        if (match.kind == Match::need_more) break;
        match.kind == Match::nothing ? skip(std::max<std::size_t>(match.size, 1), events)
                                     : take(match, events);
    }
    if (silent) strays_ = distrust_ = 0;
    return events;
}

Sniffer::Match Sniffer::match_rtu_as(Match::Kind kind, bool silent) const {
    const Bytes input = input_;
    const Length length = (kind == Match::request ? request_length : reply_length)(input.subspan(1));
    const Match waiting{silent ? Match::nothing : Match::need_more};
    if (length.kind == Length::need_more) return waiting;
    std::size_t size = length.size + rtu_overhead;
    if (length.kind == Length::unknown) {
        // Only a gap ends such a frame. Noise has many such starts, and one that follows no gap is not waited
        // for.
        if (!arrivals_.front().after_gap) return {};
        // A stray byte must not make one frame of all that follows, whose CRC would now and then be right.
        const bool may_be_cut = is_device_address(UnitId{input[0]});
        const auto ends = [&] {
            return arrivals_[size].after_gap && (!may_be_cut || size_by_crc(input.first(size)) > 0);
        };
        for (size = 1; size < input.size() && !ends();) ++size;
        if (size == input.size() && !silent && size <= max_rtu_size) return waiting;
        size = size_by_crc(input.first(size));
    }
    if (size <= rtu_overhead || size > max_rtu_size) return {};
    if (input.size() < size) return waiting;
    const Bytes body = input.first(size - 2);
    const std::uint16_t crc = crc16(body);
    const bool is_swapped = settings_.quirks.has(Quirk::swapped_crc) && word_at(input, size - 2) == crc;
    if (crc16(input.first(size)) != 0 && !is_swapped) return {};
    Match match{kind, size, {UnitId{input[0]}, Pdu(body.subspan(1))}};
    return kind == Match::request && malformed(match.frame.pdu, {Quirk::wide_registers}) ? Match{} : match;
}

Sniffer::Match Sniffer::match_rtu(bool silent) const {
    if (input_.size() > 1 && (input_[1] & ~exception_flag) == 0) return {};
    const bool is_exception = input_.size() > 1 && (input_[1] & exception_flag) != 0;
    const bool is_broadcast = UnitId{input_[0]} == broadcast_unit;
    return choose(is_exception ? Match{} : match_rtu_as(Match::request, silent),
                  is_broadcast ? Match{} : match_rtu_as(Match::reply, silent));
}

Sniffer::Match Sniffer::match_ascii(bool silent) const {
    const std::size_t size = ascii_extent(input_);
    if (size == 0)
        return silent || input_.size() > max_ascii_size ? Match{Match::nothing, input_.size()}
                                                        : Match{Match::need_more};
    const auto frame = decode_ascii(Bytes(input_).first(size));
    if (!frame) return {Match::nothing, size};
    const Length length = reply_length(frame->pdu.bytes());
    const bool may_ask = !frame->pdu.exception() && !malformed(frame->pdu, {Quirk::wide_registers});
    const bool may_reply =
        length.kind == Length::unknown || (length.kind == Length::known && length.size == frame->pdu.size());
    return choose({may_ask ? Match::request : Match::nothing, size, *frame},
                  {may_reply ? Match::reply : Match::nothing, size, *frame});
}

/// A frame and a zero behind it have a right CRC too, so a read can pass for a reply of 7, 8 or 9 bytes, and
/// the reverse. Only the time tells them apart: a master that gets no reply waits longer than a reply takes.
Sniffer::Match Sniffer::choose(Match request, Match reply) const {
    if (request.kind == Match::nothing || reply.kind == Match::nothing)
        return request.kind != Match::nothing ? request : reply;
    const bool is_prompt = pending_ && !pending_->interrupted &&
                           waited() <= std::max(least_patience, last_wait_[number(pending_->frame.unit)]);
    if (reply.kind == Match::need_more) {
        const bool may_be_reply =
            is_prompt && request.kind == Match::request && request.frame.unit == pending_->frame.unit &&
            is_read(input_[1]) &&
            may_answer(pending_->frame.pdu, Bytes(input_).subspan(1, 2), settings_.quirks);
        return may_be_reply ? reply : request;
    }
    const bool reads = is_read(reply.frame.pdu.function());
    if (request.kind == Match::need_more) return reads ? request : reply;
    if (!is_awaited(reply.frame)) return request;
    if (!reads) return reply;
    reply.is_both = true;
    return is_prompt && request.frame != pending_->frame ? reply : request;
}

bool Sniffer::is_awaited(const Frame& reply) const {
    return pending_ && pending_->frame.unit == reply.unit && waited() <= settings_.timeout &&
           answers(pending_->frame.pdu, reply.pdu.bytes(), settings_.quirks);
}

void Sniffer::skip(std::size_t size, Events& events) {
    if (events.empty() || events.back().kind != Event::noise) events.emplace_back();
    const Bytes bytes = Bytes(input_).first(size);
    events.back().time = arrivals_[size - 1].time;
    events.back().bytes.insert(events.back().bytes.end(), bytes.begin(), bytes.end());
    const bool is_switching =
        std::ranges::all_of(bytes, [](std::uint8_t byte) { return byte == 0 || byte == 0xFF; });
    strays_ += size;
    // It may have been the next request.
    if (!is_switching || strays_ > most_switching_bytes) give_up_pending();
    if (strays_ > most_switching_bytes && settings_.line.framing == Framing::rtu) distrust_ = max_rtu_size;
    drop(size);
}

void Sniffer::take(const Match& match, Events& events) {
    const Bytes bytes = Bytes(input_).first(match.size);
    Event& event = events.emplace_back(
        Event{Event::request, arrivals_[match.size - 1].time, {bytes.begin(), bytes.end()}, match.frame});
    if (arrivals_.front().after_gap && match.kind == Match::request) distrust_ = 0;
    const Duration window = settings_.timeout + settings_.late_hold;
    std::erase_if(owed_, [&](const Asked& each) { return each.time + window < arrivals_.front().time; });
    if (match.kind == Match::reply) {
        if (match.is_both) event.trust = Event::likely;
        pair(event);
    } else {
        give_up_pending();
        if (match.frame.unit != broadcast_unit) pending_ = {match.frame, event.time};
    }
    strays_ = 0;
    drop(match.size);
}

void Sniffer::pair(Event& event) {
    const auto fits = [&](const auto& each) {
        return each.frame.unit == event.frame.unit &&
               answers(each.frame.pdu, event.frame.pdu.bytes(), settings_.quirks);
    };
    if (!is_awaited(event.frame)) {
        event.kind = Event::unpaired;
        std::erase_if(ignored_, fits);
        const auto late = std::ranges::find_if(owed_, fits);
        if (late == owed_.end()) return give_up_pending();  // a request has been missed
        owed_.erase(late);
        if (pending_) pending_->interrupted = true;
        return;
    }
    event.kind = Event::reply;
    event.asked = pending_->frame.pdu;
    event.latency = waited();
    std::erase_if(ignored_, [&](const Ignored& each) { return each.frame == pending_->frame; });
    std::optional<TimePoint> rival;
    for (const Asked& each : owed_) {
        if (settings_.late_hold == Duration::zero() || !fits(each)) continue;
        rival = std::max(rival.value_or(each.time), each.time);
        if (each.frame != pending_->frame)
            event.trust =
                std::max(event.trust, is_ignored(each.frame, event.time) ? Event::likely : Event::contested);
    }
    if (distrust_ > 0) event.trust = Event::contested;
    if (event.trust == Event::sure) last_wait_[number(event.frame.unit)] = event.latency;
    // An exception fits a request of any length, so the rival does not cover this one's true reply.
    if (rival && event.frame.pdu.exception()) {
        pending_->time = *rival;
        give_up_pending();
    }
    pending_.reset();
}

/// A master may ask for addresses that the unit lacks. If that blinded the listener, it would in every cycle.
bool Sniffer::is_ignored(const Frame& request, TimePoint now) {
    const auto found = std::ranges::find(ignored_, request, &Ignored::frame);
    if (found == ignored_.end()) {
        if (ignored_.size() == most_owed) ignored_.erase(ignored_.begin());
        ignored_.push_back({request, now});
        return false;
    }
    if (found->times < times_until_ignored &&
        now > found->counted + settings_.timeout + settings_.late_hold) {
        found->counted = now;
        ++found->times;
    }
    return found->times == times_until_ignored;
}

void Sniffer::give_up_pending() {
    if (!pending_) return;
    if (owed_.size() == most_owed) owed_.erase(owed_.begin());
    owed_.push_back(*std::exchange(pending_, std::nullopt));
}

void Sniffer::drop(std::size_t size) {
    distrust_ -= std::min(distrust_, size);
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(size));
    arrivals_.erase(arrivals_.begin(), arrivals_.begin() + static_cast<std::ptrdiff_t>(size));
}

}  // namespace coilgate::modbus
