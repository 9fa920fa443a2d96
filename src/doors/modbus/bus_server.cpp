#include "doors/modbus/bus_server.h"

#include <utility>

#include "io/outage_log.h"

namespace coilgate::listeners {

BusServer::BusServer(const Context& context, rules::Caller caller)
    : Server(context, std::move(caller)),
      serial_(is_serial(context.settings.type)),
      line_(context.settings.line),
      scanner_(
          line_.framing,
          [this](modbus::UnitId unit) {
              return !serial_ || !context_.settings.link.empty() || session_.maps(unit);
          },
          context.settings.local_echo),
      silence_timer_(context.clock,
                     [this] {
                         if (context_.pipe.has_news()) return silence_timer_.start(1ms);
                         follow(scanner_.fall_silent());
                     }),
      reply_timer_(context.clock, [this] { send_reply(); }) {}

bool BusServer::received(Bytes bytes) {
    io::log_frame(name_, "received", bytes);
    const TimePoint now = context_.clock.now();
    const bool after_gap = now - std::exchange(last_byte_, now) >= silence();
    follow(scanner_.add(bytes, after_gap));
    silence_timer_.stop();
    if (scanner_.undecided())
        silence_timer_.start(context_.settings.byte_timeout.value_or(line_.default_byte_timeout()));
    return true;
}

void BusServer::input_ended(std::function<void()> progressed) {
    Server::input_ended(std::move(progressed));
    silence_timer_.stop();
    follow(scanner_.fall_silent());
}

void BusServer::follow(const modbus::RequestScanner::Heard& heard) {
    for (const std::optional<modbus::Frame>& frame : heard) {
        if (frame == request_ && scanner_.echo_unknown() && last_byte_ >= echo_from_ &&
            last_byte_ < echo_until_)
            continue;
        // The master has moved on. It would take a reply now for the answer to something else.
        if (awaited_) session_.cancel(*awaited_);
        awaited_.reset();
        reply_.reset();
        if (!frame) continue;
        if (frame->unit == modbus::broadcast_unit) {
            ++broadcasts_;
            submit(frame->unit, frame->pdu, last_byte_, [this](const router::Result&) {
                --broadcasts_;
                tell_progress();
            });
            continue;
        }
        request_ = *frame;
        awaited_ = submit(frame->unit, frame->pdu, last_byte_, [this](const router::Result& result) {
            awaited_.reset();
            reply_ = result.reply_to(request_.pdu.function());
            send_reply();
        });
    }
    if (reply_) reply_timer_.soon();
}

void BusServer::send_reply() {
    if (!reply_ || scanner_.undecided()) return;
    const TimePoint now = context_.clock.now();
    if (now < last_byte_ + silence()) return reply_timer_.start_at(last_byte_ + silence());
    if (context_.pipe.has_news()) return reply_timer_.start(1ms);
    const modbus::Buffer frame = modbus::encode(line_.framing, request_.unit, *reply_);
    const bool repeats = *reply_ == request_.pdu;
    scanner_.sent(frame, repeats);
    reply_.reset();
    tell_progress();
    if (context_.pipe.congested()) return;  // the master has not read the replies before
    context_.pipe.send(frame);
    const Duration length = serial_ ? line_.transmit_time(frame.size()) : Duration::zero();
    sent_ = now + length;
    // Later it can be the master's own repeat. Much sooner it is too: only a virtual line is that fast.
    echo_from_ = now + length / 2;
    echo_until_ = repeats ? sent_ + silence() + length : now;
    io::log_frame(name_, "sent", frame);
}

}  // namespace coilgate::listeners
