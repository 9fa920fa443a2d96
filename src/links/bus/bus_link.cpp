#include "links/bus/bus_link.h"

#include <algorithm>

#include "io/serial_port.h"
#include "links/network.h"
#include "modbus/request.h"

namespace coilgate::links {

using router::Failure;

BusLink::BusLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed)
    : clock_(clock),
      settings_(settings),
      serial_(is_serial(settings.type)),
      opener_(std::move(opener)),
      feed_(feed),
      outage_log_(settings.address()),
      timer_(clock, [this] { on_timer(); }),
      line_(settings.line) {
    if (serial_) open();
}

void BusLink::wake() {
    if (state_ == State::closed || state_ == State::idle) timer_.soon();
}

void BusLink::open() {
    state_ = State::opening;
    used_ = false;
    silent_timeouts_ = 0;
    echoes_ = settings_.local_echo ? std::optional(true) : std::nullopt;
    pipe_ = opener_(*this, line_);
}

void BusLink::opened() {
    const TimePoint now = clock_.now();
    free_at_ = std::max(
        free_at_, now + silence() + (state_ == State::opening ? settings_.connect_delay : Duration::zero()));
    outage_log_.clear(now);
    state_ = State::idle;
    wake();
}

void BusLink::on_timer() {
    if (state_ == State::closed) {
        if (feed_.peek() != nullptr) open();
    } else if (state_ == State::broadcasting) {
        finish({.pdu = modbus::acknowledgement(exchange_->pdu), .broadcast = true});
    } else if (state_ == State::idle) {
        send_next();
    } else if (state_ == State::listening) {
        // After a stall of this program the line was not silent; it just has not been read.
        if (pipe_->has_news()) return timer_.start(1ms);
        const bool silent = scanner_->undecided() && clock_.now() >= last_byte_ + byte_timeout();
        const auto reply = silent ? scanner_->fall_silent() : std::nullopt;
        if (!reply && scanner_->saw_damaged_reply()) return give_up();
        listen_on(reply);
    }
}

// What to send is chosen only after the silence, so that the masters that were just answered can share it.
void BusLink::send_next() {
    if (clock_.now() < free_at_) return timer_.start_at(free_at_);
    router::Exchange* exchange = feed_.peek();
    if (exchange == nullptr) return;
    if (pipe_->has_news()) return timer_.start(1ms);
    modbus::LineSettings before = std::exchange(line_, exchange->line);
    before.framing = line_.framing;
    if (serial_ && before != line_) {
        state_ = State::switching;
        return pipe_->set_line(line_);
    }
    feed_.take(*exchange);
    exchange_ = exchange;
    const Bytes frame =
        scanner_.emplace(line_.framing, exchange->unit, exchange->pdu, echoes_.value_or(false)).sent();
    pipe_->send(frame);
    const TimePoint sent = clock_.now() + (serial_ ? line_.transmit_time(frame.size()) : Duration::zero());
    io::log_frame(outage_log_.subject(), "sent", frame);
    doubtful_reply_.reset();
    late_bytes_ = unasked_bytes_ = 0;
    reply_due_ = sent + exchange->wait;
    state_ = exchange->broadcast ? State::broadcasting : State::listening;
    if (exchange->broadcast) free_at_ = sent + std::max(settings_.broadcast_delay, silence());
    timer_.start_at(exchange->broadcast ? sent : reply_due_);
}

void BusLink::received(Bytes bytes) {
    last_byte_ = clock_.now();
    io::log_frame(outage_log_.subject(), "received", bytes);
    used_ = true;
    silent_timeouts_ = 0;
    Duration pause = silence();
    // More than a stray byte or two is a late reply, whose next piece may still be in the adapter.
    if (state_ != State::listening && (unasked_bytes_ += bytes.size()) > 2)
        pause = std::max(pause, std::min<Duration>(byte_timeout(), 50ms));
    free_at_ = std::max(free_at_, last_byte_ + pause);
    if (state_ != State::listening) return;
    if (last_byte_ > reply_due_) late_bytes_ += bytes.size();
    listen_on(scanner_->add(bytes));
}

void BusLink::listen_on(std::optional<modbus::Pdu> reply) {
    const TimePoint now = clock_.now();
    if (scanner_->saw_echo()) echoes_ = true;
    if (reply && *reply == exchange_->pdu && !echoes_ && !doubtful_reply_) {
        doubtful_reply_ = std::exchange(reply, scanner_->add({}));
        reply_due_ = std::min(reply_due_, now + echo_doubt);
    }
    if (reply) {
        echoes_ = settings_.local_echo || scanner_->saw_echo() || doubtful_reply_.has_value();
        return finish({.pdu = *reply});
    }
    const bool babbling = late_bytes_ > 2 * modbus::max_ascii_size;
    if (!babbling && (scanner_->undecided() || scanner_->saw_damaged_reply()))
        return timer_.start_at(last_byte_ + byte_timeout());
    if (!babbling && now < reply_due_) return timer_.start_at(reply_due_);
    if (!doubtful_reply_) return give_up();
    echoes_ = false;
    finish({.pdu = *doubtful_reply_});
}

void BusLink::give_up() {
    // MSL 2.5.1.1: silence follows the request too, and on a slow line the wait may have been shorter.
    free_at_ = std::max(free_at_, reply_due_ - exchange_->wait + silence());
    if (scanner_->saw_damaged_reply())
        return finish({Failure::corrupt, "the reply has a bad checksum", EBADMSG});
    const bool noise = scanner_->saw_noise();
    finish({noise ? Failure::corrupt : Failure::timeout,
            noise ? "what came was no reply to this request"
                  : fmt::format("no reply within {} ms", milliseconds(exchange_->wait))},
           {.late_reply = true});
    if (!serial_ && (++silent_timeouts_ >= most_silent_timeouts || pipe_->unacknowledged())) hang_up();
}

void BusLink::finish(const router::Result& result, router::Aftermath aftermath) {
    if (settings_.request_delay > Duration::zero())
        free_at_ = std::max(free_at_, clock_.now() + settings_.request_delay);
    if (state_ != State::closed) state_ = State::idle;
    feed_.finish(*std::exchange(exchange_, nullptr), result, aftermath);
    wake();
}

void BusLink::hang_up() {
    state_ = State::closed;
    pipe_.reset();
    wake();
}

void BusLink::closed(int error, const std::string& reason) {
    const router::Result lost{Failure::lost, reason, error};
    // What ends before its first use counts as never opened, or else it would be opened in a loop.
    const bool never_opened =
        state_ == State::opening || state_ == State::switching ||
        (!used_ && exchange_ == nullptr && silent_timeouts_ == 0 && feed_.peek() != nullptr);
    if (never_opened || serial_)
        outage_log_.report(serial_ ? reason : "cannot connect: " + reason, clock_.now());
    hang_up();
    if (exchange_ != nullptr)
        finish(lost, {.late_reply = !exchange_->broadcast, .idle_close = used_ && !serial_});
    if (never_opened) feed_.unreachable(lost.error, fmt::format("{}: {}", settings_.address(), lost.detail));
}

std::unique_ptr<router::Link> open_bus(const Surroundings& around, const config::Link& link,
                                       router::Feed& feed) {
    return std::make_unique<BusLink>(
        around.loop, link,
        is_serial(link.type) ? io::serial_opener(around.loop, link) : host_opener(around, link, feed), feed);
}

}  // namespace coilgate::links
