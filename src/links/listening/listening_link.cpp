#include "links/listening/listening_link.h"

#include <utility>

#include "modbus/request.h"

namespace coilgate::links {

using modbus::ReadSpan;
using modbus::UnitId;
using Event = modbus::Sniffer::Event;

ListeningLink::ListeningLink(Clock& clock, const config::Link& settings, io::Opener opener)
    : clock_(clock),
      settings_{settings.line, settings.quirks, settings.timeout,
                settings.late_hold.value_or(settings.timeout)},
      byte_timeout_(settings.byte_timeout.value_or(settings.line.default_byte_timeout())),
      opener_(std::move(opener)),
      outage_log_(settings.address()),
      values_(settings.max_age),
      timer_(clock, [this] { on_timer(); }),
      doubt_timer_(clock, [this] { end_doubt(); }),
      pipe_(opener_(*this, settings.line)) {}

void ListeningLink::on_timer() {
    if (!pipe_) {
        pipe_ = opener_(*this, settings_.line);
    } else if (pipe_->has_news()) {
        timer_.start(1ms);  // after a stall of this program the line was not silent
    } else {
        follow(sniffer_.fall_silent());
    }
}

void ListeningLink::received(Bytes bytes) {
    io::log_frame(outage_log_.subject(), "received", bytes);
    follow(sniffer_.add(bytes, clock_.now()));
    timer_.start(byte_timeout_);
}

// What was written meanwhile has not been heard, so no value holds.
void ListeningLink::closed(int error, const std::string& reason) {
    outage_log_.report(reason, clock_.now());
    error_ = error;
    pipe_.reset();
    sniffer_ = modbus::Sniffer(settings_);
    values_.clear();
    doubted_.reset();
    timer_.start(reopen_time);
}

void ListeningLink::follow(const modbus::Sniffer::Events& events) {
    for (const Event& event : events) {
        switch (event.kind) {
        case Event::request:
            ++counts_.requests;
            end_doubt();
            if (!modbus::is_read(event.frame.pdu.function())) heard_write(event.frame.unit, event.frame.pdu);
            break;
        case Event::reply: heard_reply(event); break;
        case Event::unpaired: heard_unpaired(event); break;
        case Event::noise:
            counts_.noise += event.bytes.size();
            // It may have been the second reply.
            if (event.bytes.size() > 2 && std::exchange(doubted_, std::nullopt)) ++counts_.doubtful;
            break;
        }
    }
}

/// Whether or not it is confirmed.
void ListeningLink::heard_write(UnitId unit, const modbus::Pdu& write) {
    const std::uint8_t function = write.function();
    const modbus::Access access(write);
    if (!access.spans().empty()) {
        const Range span = access.spans().back();  // function 23 reads the first
        const auto table =
            modbus::is_bit_function(function) ? modbus::read_coils : modbus::read_holding_registers;
        return values_.end(unit, {table, span.first, span.last + 1});
    }
    if (!modbus::may_broadcast(function) || function == modbus::diagnostics) return;  // these only ask
    for (const std::uint8_t table : {modbus::read_coils, modbus::read_holding_registers})
        values_.end(unit, {table, 0, 0x10000});
}

void ListeningLink::heard_reply(const Event& reply) {
    ++counts_.replies;
    const UnitId unit = reply.frame.unit;
    if (!modbus::is_read(reply.asked.function())) return;
    const HeardValues::Heard heard{unit, ReadSpan::of(reply.asked), reply.time, reply.frame.pdu};
    if (reply.frame.pdu.exception()) return;
    if (reply.trust == Event::sure) return values_.add(heard);
    const Duration window = settings_.timeout + settings_.late_hold;
    if (reply.time > last_doubt_ + window) first_doubt_ = reply.time;
    last_doubt_ = reply.time;
    if (reply.trust == Event::contested) {
        ++counts_.doubtful;
        return;
    }
    doubted_ = heard;
    doubt_timer_.start(settings_.timeout);
}

void ListeningLink::heard_unpaired(const Event& reply) {
    const modbus::Pdu& pdu = reply.frame.pdu;
    ++counts_.doubtful;
    const bool confirms = pdu.function() == modbus::write_coils || pdu.function() == modbus::write_registers;
    if (confirms) {
        const auto table =
            pdu.function() == modbus::write_coils ? modbus::read_coils : modbus::read_holding_registers;
        values_.end(reply.frame.unit, {table, pdu.word(1), std::uint32_t{pdu.word(1)} + pdu.word(3)});
    }
    // One reply too many: those since the doubts began may each have been one behind.
    if (doubted_ && doubted_->unit == reply.frame.unit) doubted_.reset();
    if (reply.time <= last_doubt_ + settings_.timeout + settings_.late_hold)
        values_.retract(reply.frame.unit, pdu, first_doubt_);
}

void ListeningLink::end_doubt() {
    if (doubted_) values_.add(*doubted_);
    doubted_.reset();
}

router::Result ListeningLink::recall(UnitId unit, ReadSpan span) const {
    using router::Failure;
    if (!outage_log_.reason().empty())
        return {Failure::unreachable, fmt::format("{}: {}", outage_log_.subject(), outage_log_.reason()),
                error_};
    if (const auto* heard = values_.find(unit, span, clock_.now()))
        return {.pdu = part_of(heard->reply, heard->span, span), .cached = true};
    const char* what =
        counts_.requests == 0
            ? (counts_.noise > 0 ? "only noise; check the baud rate and parity" : "nothing; check the wiring")
        : hears(unit) ? "no read with all these addresses within max_age"
                      : "no reply of this unit within max_age";
    return {Failure::timeout, fmt::format("the link only listens, and has heard {}", what)};
}

bool ListeningLink::hears(UnitId unit) const { return values_.hears(unit, clock_.now()); }

router::Hearing ListeningLink::hearing() const {
    router::Hearing hearing = counts_;
    hearing.error = outage_log_.reason();
    for (const HeardValues::Heard& each : values_.all())
        hearing.spans.push_back({each.unit, each.span, clock_.now() - each.time});
    return hearing;
}

}  // namespace coilgate::links
