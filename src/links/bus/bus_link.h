// The master's side of a serial line, RTU or ASCII, be it on a port of this machine or behind a TCP
// converter.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "base/clock.h"
#include "io/outage_log.h"
#include "io/pipe.h"
#include "links/bus/chatter.h"
#include "links/bus/owed_replies.h"
#include "links/recall.h"
#include "modbus/reply_scanner.h"
#include "router/link.h"

namespace coilgate::links {

class BusLink final : public router::Link, io::Pipe::User, Pinned {
public:
    /// Until a read has shown whether the adapter echoes, a reply that repeats its request may be that echo.
    /// The first such reply waits this long for another to follow.
    static constexpr Duration echo_doubt = 100ms;
    static constexpr unsigned most_silent_timeouts = 2;

    /// A port of this machine is opened at once, so that a wrong one shows in the log.
    BusLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed,
            OwedReplies& owed);

    void wake() override;
    bool connecting() const override { return state_ == State::opening && !serial_; }

private:
    enum class State : std::uint8_t { closed, opening, idle, switching, broadcasting, listening };

    void opened() override;
    void received(Bytes bytes) override;
    void closed(int error, const std::string& reason) override;

    void on_timer();
    void open();
    void send_next();
    void send(router::Exchange& exchange);
    bool waits_for_late_reply(const router::Exchange& exchange);
    void overhear(Bytes bytes);
    void note_chatter();
    void listen_on(std::optional<modbus::Pdu> reply);
    void give_up();
    void finish(const router::Result& result, router::Aftermath aftermath = {});
    void take_back();
    void hang_up();

    Duration silence() const { return serial_ ? line_.silence() : Duration::zero(); }
    Duration byte_timeout() const { return settings_.byte_timeout.value_or(line_.default_byte_timeout()); }
    /// After so long a gap, no further piece of a frame is still in the adapter.
    Duration pause() const { return std::max(silence(), std::min<Duration>(byte_timeout(), 50ms)); }

    Clock& clock_;
    config::Connection settings_;
    bool serial_;
    io::Opener opener_;
    router::Feed& feed_;
    OwedReplies& owed_;
    LineKey key_;
    io::OutageLog outage_log_;
    io::OutageLog chatter_log_;
    Timer timer_;
    Recall recall_;

    State state_ = State::closed;
    modbus::LineSettings line_;
    TimePoint free_at_;
    Chatter chatter_;
    bool jammed_ = false;  // the line has not been silent since it was found to chatter
    /// For each read that was sent before the pipe was opened, and whose reply may still come.
    std::vector<std::pair<modbus::UnitId, modbus::ReplyScanner>> earlier_reads_;
    bool used_ = false;
    unsigned silent_timeouts_ = 0;
    std::optional<bool> echoes_;

    router::Exchange* exchange_ = nullptr;
    std::optional<modbus::ReplyScanner> scanner_;
    std::optional<modbus::Pdu> doubtful_reply_;
    TimePoint reply_due_;
    TimePoint last_byte_;
    std::size_t late_bytes_ = 0;

    std::unique_ptr<io::Pipe> pipe_;
};

}  // namespace coilgate::links
