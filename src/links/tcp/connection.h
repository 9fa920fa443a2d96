// One connection of a TcpLink: its requests in flight, and which reply is whose.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "links/recall.h"
#include "links/tcp/tcp_link.h"
#include "modbus/mbap_scanner.h"

namespace coilgate::links {

class TcpLink::Connection final : io::Pipe::User, Pinned {
public:
    /// After so many requests in a row with no reply taken, it is replaced.
    static constexpr unsigned most_failures = 2;
    /// The same after so many replies that no request has called for, with no request between them.
    static constexpr unsigned most_surplus_replies = 16;
    /// A few bytes are a heartbeat, and more are another protocol.
    static constexpr std::size_t most_heartbeat_bytes = 8;
    static constexpr std::size_t most_junk = 1024;
    /// After so long a gap, a frame that is whole by its header has ended.
    static constexpr Duration pause = 50ms;
    /// A device that closes so soon after a request may not have seen it.
    static constexpr Duration crossing_time = 100ms;

    explicit Connection(TcpLink& link);

    bool is_open() const { return open_; }
    std::size_t in_flight() const { return flights_.size(); }
    bool has_room() const { return open_ && !retiring_ && flights_.size() < link_.settings_.max_in_flight; }
    TimePoint free_at() const { return std::max(free_at_, link_.quiet_at_); }
    bool is_fit_for(const router::Exchange& exchange) const;

    void add(router::Exchange& exchange, TimePoint now);
    void flush(TimePoint now);

private:
    struct Flight {
        std::uint16_t transaction;
        router::Exchange* exchange;
        TimePoint sent;
        TimePoint due;                          // of its timeout; with a reply, when that counts
        std::optional<std::uint64_t> position;  // in the pipe, once it has been sent
        std::optional<modbus::Pdu> reply;
        Duration latency{};
        bool doubled = false;
        bool looked_again = false;
        bool saw_other_id = false;  // on a frame that would have answered it
    };
    using Flights = std::vector<Flight>;

    void opened() override;
    void received(Bytes bytes) override;
    void closed(int error, const std::string& reason) override;

    bool is_expected(const modbus::MbapFrame& start) const;
    void scan();
    void on_frame(const modbus::MbapFrame& frame);
    bool is_late_reply(const modbus::MbapFrame& frame);
    void on_reply(Flights::iterator flight, Bytes reply);
    router::Result misfit(const Flight& flight, const modbus::MbapFrame& frame) const;
    void on_stray(const modbus::MbapFrame& frame);
    void fall_quiet();

    void on_timer();
    void deliver(Flights::iterator flight);
    void refuse(Flights::iterator flight, const router::Result& result);
    router::Result no_reply(const Flight& flight) const;
    void expect_late(const Flight& flight, TimePoint held_until);
    TimePoint end_of_hold(const Flight& flight) const;
    void go_on();
    void watch();
    void reset();
    void end(const router::Result& result);

    TcpLink& link_;
    const bool has_ids_;
    const bool datagrams_;
    bool open_ = false;
    bool used_ = false;      // a frame has come
    bool retiring_ = false;  // it closes once nothing is in flight
    unsigned failures_ = 0;
    unsigned surplus_replies_ = 0;
    TimePoint free_at_;
    TimePoint last_used_;
    std::optional<TimePoint> silent_at_;  // while the scanner waits for more

    // Of the last request:
    bool guarded_ = false;  // a late reply could pass for its reply, and the other way round
    Duration timeout_{};
    // Of the last reply that was taken:
    std::optional<std::uint16_t> answered_id_;
    modbus::Pdu answer_;
    std::optional<std::uint16_t> stray_id_;

    Flights flights_;
    modbus::MbapScanner scanner_;
    modbus::Buffer output_;
    Timer timer_;
    Recall recall_;
    std::unique_ptr<io::Pipe> pipe_;
};

}  // namespace coilgate::links
