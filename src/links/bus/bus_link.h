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
#include "links/owed_replies.h"
#include "links/recall.h"
#include "links/slip_guard.h"
#include "modbus/reply_scanner.h"
#include "router/link.h"

namespace coilgate::links {

class BusLink final : public router::Link, io::Pipe::User, Pinned {
public:
    /// Until a read has shown whether the adapter echoes, a reply that repeats its request may be that echo.
    /// The first such reply waits this long for another to follow.
    static constexpr Duration echo_doubt = 100ms;
    /// A connection is replaced after so many requests in a row with no reply taken.
    static constexpr unsigned most_failures = 2;
    /// Further replies to one request do not lengthen the wait for quiet.
    static constexpr unsigned most_surplus_replies = 16;

    /// A port of this machine is opened at once, so that a wrong one shows in the log.
    BusLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed,
            OwedReplies& owed);

    void wake() override;
    bool connecting() const override { return state_ == State::opening && !serial_; }

private:
    enum class State : std::uint8_t { closed, opening, idle, switching, broadcasting, listening, doubting };

    void opened() override;
    void received(Bytes bytes) override;
    void closed(int error, const std::string& reason) override;

    void on_timer();
    void open();
    void send_next();
    void send(router::Exchange& exchange);
    router::Exchange* next_exchange(TimePoint now);
    void rest(TimePoint now);
    void inherit(TimePoint now);
    void overhear(Bytes bytes);
    void note_chatter();
    void listen_on(std::optional<modbus::Pdu> reply);
    void doubt(const modbus::Pdu& reply);
    void hear_more(Bytes bytes);
    void deliver(const modbus::Pdu& reply, bool alone);
    void give_up();
    router::Result with_hint(const router::Result& result) const;
    /// The reply may still come, and would pass for that of the unit's next request.
    void finish_unanswered(const router::Result& result, router::Aftermath aftermath = {});
    void finish(const router::Result& result, router::Aftermath aftermath = {});
    void take_back();
    void hang_up();

    modbus::Markers markers() const { return {settings_.heartbeat, settings_.registration}; }
    /// With quirk `unit_id`, any unit's reply would pass for any other's.
    modbus::UnitId debtor(modbus::UnitId unit) const {
        return settings_.quirks.has(modbus::Quirk::unit_id) ? modbus::direct_unit : unit;
    }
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
    SlipGuard guard_;
    io::OutageLog outage_log_;
    io::OutageLog chatter_log_;
    Timer timer_;
    Recall recall_;

    State state_ = State::closed;
    modbus::LineSettings line_;
    TimePoint free_at_;
    Chatter chatter_;
    bool jammed_ = false;  // the line has not been silent since it was found to chatter
    /// For each unit that is held, and whose late reply would be known.
    std::vector<std::pair<modbus::UnitId, modbus::ReplyScanner>> overheard_;
    bool used_ = false;
    unsigned failures_ = 0;
    TimePoint last_used_;
    std::optional<bool> echoes_;

    router::Exchange* exchange_ = nullptr;
    std::optional<modbus::ReplyScanner> scanner_;
    std::optional<modbus::Pdu> doubtful_reply_;
    std::optional<modbus::Pdu> reply_;  // to the last request; while doubting, it does not count yet
    unsigned surplus_replies_ = 0;
    bool saw_late_reply_ = false;  // of another unit, since the request was sent
    bool guarded_ = false;         // a converter may have a late reply queued in front of this one
    Duration timeout_{};
    Duration latency_{};
    TimePoint replied_at_;
    TimePoint reply_due_;
    TimePoint last_byte_;
    std::size_t late_bytes_ = 0;

    std::unique_ptr<io::Pipe> pipe_;
};

}  // namespace coilgate::links
