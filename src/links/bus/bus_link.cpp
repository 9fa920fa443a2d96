#include "links/bus/bus_link.h"

#include <algorithm>

#include "io/serial_port.h"
#include "links/hints.h"
#include "links/listening/listening_link.h"
#include "links/network.h"
#include "links/reply_file.h"
#include "modbus/request.h"

namespace coilgate::links {

using router::Failure;

namespace {

constexpr const char* never_silent = "the line never falls silent: noise, or a second master";

}  // namespace

BusLink::BusLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed,
                 OwedReplies& owed)
    : clock_(clock),
      settings_(settings),
      serial_(is_serial(settings.type)),
      opener_(std::move(opener)),
      feed_(feed),
      owed_(owed),
      key_(LineKey::named(settings.address())),
      guard_(settings.quirks),
      outage_log_(settings.address()),
      chatter_log_(settings.address()),
      timer_(clock, [this] { on_timer(); }),
      recall_(clock, [this] { take_back(); }),
      line_(settings.line) {
    if (serial_) open();
}

void BusLink::wake() {
    if (state_ == State::closed || state_ == State::idle) timer_.soon();
}

void BusLink::open() {
    state_ = State::opening;
    used_ = jammed_ = false;
    chatter_.clear();
    failures_ = 0;
    reply_.reset();
    // A doubled datagram would be taken for an echo.
    const bool known = settings_.local_echo || settings_.traits().datagrams;
    echoes_ = known ? std::optional(settings_.local_echo) : std::nullopt;
    pipe_ = opener_(*this, line_);
}

void BusLink::opened() {
    const TimePoint now = clock_.now();
    free_at_ = std::max(
        free_at_, now + silence() + (state_ == State::opening ? settings_.connect_delay : Duration::zero()));
    outage_log_.clear(now);
    if (state_ == State::opening) inherit(now);
    last_used_ = free_at_;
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
    } else if (state_ == State::doubting) {
        if (pipe_->has_news() && clock_.now() < reply_due_ + pause()) return timer_.start(1ms);
        deliver(reply_.value_or(modbus::Pdu()), surplus_replies_ == 0);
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
    const TimePoint now = clock_.now();
    if (jammed_ && now >= last_byte_ + pause() && !pipe_->has_news()) {
        jammed_ = false;
        chatter_log_.clear(now, "is quiet again");
    }
    if (jammed_) {
        timer_.start_at(std::max(last_byte_ + pause(), now + 1ms));
        return feed_.unreachable(EBUSY, fmt::format("{}: {}", settings_.address(), never_silent));
    }
    if (now < free_at_) return timer_.start_at(free_at_);
    router::Exchange* exchange = next_exchange(now);
    if (exchange == nullptr) return rest(now);
    if (pipe_->has_news()) return timer_.start(1ms);
    modbus::LineSettings before = std::exchange(line_, exchange->line);
    before.framing = line_.framing;
    if (serial_ && before != line_) {
        state_ = State::switching;
        return pipe_->set_line(line_);
    }
    send(feed_.take(*exchange));
}

void BusLink::rest(TimePoint now) {
    if (settings_.idle_timeout == Duration::zero()) return;
    if (now >= last_used_ + settings_.idle_timeout) return hang_up();
    if (!timer_.running()) timer_.start_at(last_used_ + settings_.idle_timeout);
}

void BusLink::send(router::Exchange& exchange) {
    exchange_ = &exchange;
    std::erase_if(overheard_, [&](const auto& each) { return debtor(each.first) == debtor(exchange.unit); });
    const Bytes frame = scanner_
                            .emplace(line_.framing, exchange.unit, exchange.pdu, echoes_.value_or(false),
                                     settings_.quirks, markers())
                            .sent();
    const Duration sending = serial_ ? line_.transmit_time(frame.size()) : Duration::zero();
    if (!exchange.broadcast) {
        const TimePoint now = clock_.now();
        owed_.expect(key_, {debtor(exchange.unit), exchange.pdu}, line_.framing,
                     now + sending + std::max(exchange.reply_window, exchange.wait), now);
    }
    pipe_->send(frame);
    const TimePoint sent = clock_.now() + sending;
    if (!modbus::is_read(exchange.pdu.function())) recall_.watch(*pipe_, sent, exchange.deadline);
    io::log_frame(outage_log_.subject(), "sent", frame);
    doubtful_reply_.reset();
    reply_.reset();
    late_bytes_ = surplus_replies_ = 0;
    saw_late_reply_ = false;
    guarded_ = !serial_ && exchange.late_hold > Duration::zero();
    timeout_ = exchange.reply_window - exchange.late_hold;
    chatter_.clear();
    reply_due_ = sent + exchange.wait;
    state_ = exchange.broadcast ? State::broadcasting : State::listening;
    if (exchange.broadcast) free_at_ = sent + std::max(settings_.broadcast_delay, silence());
    timer_.start_at(exchange.broadcast ? sent : reply_due_);
}

void BusLink::received(Bytes bytes) {
    last_byte_ = clock_.now();
    io::log_frame(outage_log_.subject(), "received", bytes);
    used_ = true;
    if (state_ != State::listening && markers().fill(bytes) && !(scanner_ && scanner_->undecided())) return;
    chatter_.heard(bytes.size(), last_byte_, pause());
    free_at_ = std::max(free_at_, last_byte_ + silence());
    overhear(bytes);
    if (state_ != State::listening) {
        hear_more(bytes);
        return note_chatter();
    }
    if (last_byte_ > reply_due_) late_bytes_ += bytes.size();
    listen_on(scanner_->add(bytes));
}

void BusLink::note_chatter() {
    if (chatter_.more_than_strays()) free_at_ = std::max(free_at_, last_byte_ + pause());
    if (jammed_ || !chatter_.outlasts_any_frame(line_)) return;
    jammed_ = true;
    chatter_log_.report(never_silent, last_byte_);
    wake();
}

void BusLink::listen_on(std::optional<modbus::Pdu> reply) {
    const TimePoint now = clock_.now();
    while (reply && guard_.confirms_earlier_write(exchange_->unit, exchange_->pdu, reply->bytes())) {
        guard_.settle(exchange_->unit, reply->bytes());
        reply = scanner_->add({});
    }
    if (scanner_->saw_echo()) echoes_ = true;
    if (reply && *reply == exchange_->pdu && !echoes_ && !doubtful_reply_) {
        doubtful_reply_ = std::exchange(reply, scanner_->add({}));
        reply_due_ = std::min(reply_due_, now + echo_doubt);
    }
    if (reply) {
        echoes_ = settings_.local_echo || scanner_->saw_echo() || doubtful_reply_.has_value();
        chatter_.clear();
        return doubt(*reply);
    }
    // Only what may be a reply that began in time is heard out. Noise would keep the scanner undecided for
    // ever.
    const bool babbling = (late_bytes_ > 0 || chatter_.outlasts_any_frame(line_)) &&
                          (scanner_->reply_so_far() <= late_bytes_ || late_bytes_ > modbus::max_ascii_size);
    if (!babbling && (scanner_->undecided() || scanner_->saw_damaged_reply()))
        return timer_.start_at(last_byte_ + byte_timeout());
    if (!babbling && now < reply_due_) return timer_.start_at(reply_due_);
    if (!doubtful_reply_) return give_up();
    echoes_ = false;
    doubt(*doubtful_reply_);
}

void BusLink::give_up() {
    // MSL 2.5.1.1: silence follows the request too, and on a slow line the wait may have been shorter.
    free_at_ = std::max(free_at_, reply_due_ - exchange_->wait + silence());
    note_chatter();
    if (!jammed_ && scanner_->saw_damaged_reply())
        return finish(with_hint({Failure::corrupt, "the reply has a bad checksum", EBADMSG}));
    router::Result result{Failure::corrupt,
                          jammed_ ? never_silent : "what came was no reply to this request"};
    if (!jammed_ && !scanner_->saw_noise())
        result = {Failure::timeout, fmt::format("no reply within {} ms", milliseconds(exchange_->wait))};
    finish_unanswered(jammed_ ? result : with_hint(result));
    if ((!serial_ && ++failures_ >= most_failures) || pipe_->unacknowledged()) return hang_up();
    recall_.clear();
}

router::Result BusLink::with_hint(const router::Result& result) const {
    const auto hint = scanner_->hint();
    const bool others_late_reply =
        hint && hint->quirk == modbus::Quirk::unit_id && (saw_late_reply_ || guard_.expects(hint->unit));
    return hint && !others_late_reply ? naming(hint->quirk, hint->unit, result) : result;
}

void BusLink::take_back() {
    hang_up();
    if (exchange_ == nullptr) return;
    finish_unanswered({Failure::lost,
                       serial_ ? "no reply, and the serial port did not send a request in time"
                               : "no reply, and the device did not acknowledge a request in time",
                       ETIMEDOUT});
}

void BusLink::finish(const router::Result& result, router::Aftermath aftermath) {
    if (settings_.request_delay > Duration::zero())
        free_at_ = std::max(free_at_, clock_.now() + settings_.request_delay);
    last_used_ = clock_.now();
    if (state_ == State::listening || state_ == State::doubting) {
        owed_.settle(key_, debtor(exchange_->unit));
        recall_.clear();
    }
    if (state_ != State::closed) state_ = State::idle;
    feed_.finish(*std::exchange(exchange_, nullptr), result, aftermath);
    wake();
}

void BusLink::hang_up() {
    state_ = State::closed;
    recall_.clear();
    pipe_.reset();
    wake();
}

void BusLink::closed(int error, const std::string& reason) {
    const router::Result lost{Failure::lost, reason, error};
    if (state_ == State::doubting) deliver(reply_.value_or(modbus::Pdu()), surplus_replies_ == 0);
    // What ends before its first use counts as never opened, or else it would be opened in a loop.
    const bool never_opened = state_ == State::opening || state_ == State::switching ||
                              (!used_ && exchange_ == nullptr && failures_ == 0 && feed_.peek() != nullptr);
    if (never_opened || serial_)
        outage_log_.report(serial_ ? reason : "cannot connect: " + reason, clock_.now());
    hang_up();
    if (exchange_ != nullptr) finish_unanswered(lost, {.idle_close = used_ && !serial_});
    if (never_opened) feed_.unreachable(lost.error, fmt::format("{}: {}", settings_.address(), lost.detail));
}

std::unique_ptr<router::Link> open_bus(const Surroundings& around, const config::Link& link,
                                       router::Feed& feed) {
    if (link.listen_only)
        return std::make_unique<ListeningLink>(around.loop, link, io::serial_opener(around.loop, link));
    return std::make_unique<BusLink>(
        around.loop, link,
        is_serial(link.type) ? io::serial_opener(around.loop, link) : host_opener(around, link, feed), feed,
        reply_file());
}

}  // namespace coilgate::links
