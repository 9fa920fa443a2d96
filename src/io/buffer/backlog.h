// The states that the broker has not acknowledged: in memory at first, and in the file once they are overdue.
#pragma once

#include <functional>
#include <map>

#include "base/clock.h"
#include "config/model.h"
#include "io/broker/message.h"
#include "io/buffer/file.h"
#include "report/status.h"

namespace coilgate::buffer {

class Backlog : Pinned {
public:
    using Ticket = std::uint64_t;  ///< never 0, and below 2^48

    /// What may wait in memory while the file fails.
    static constexpr std::size_t most_in_memory = 1024 * 1024;
    /// With that much unwritten, the file is written before its time.
    static constexpr std::size_t most_unwritten = 256 * 1024;
    /// Of history ahead of a reply, unless it is one message.
    static constexpr std::size_t most_in_flight = 8 * 1024;
    /// The least time that a broker which is connected gets to acknowledge a state before it is written.
    static constexpr Duration patience = 1s;

    struct Surroundings {
        Clock& clock;
        std::shared_ptr<File> file;
        /// Runs the first off the loop, in the order given, and then the second on it, unless the backlog is
        /// gone.
        std::function<void(std::function<void()>, std::function<void()>)> post;
        std::function<Stamp()> stamp;
        std::function<bool()> is_online;
        /// next() may have something.
        std::function<void()> wake;
    };

    struct Due {
        Ticket ticket;
        const Record& record;
        std::optional<std::int64_t> date;  ///< nothing if the record's cannot be trusted
    };

    using Status = report::BufferStatus;

    Backlog(Surroundings surroundings, config::Buffer settings);

    void configure(const config::Buffer& settings);
    /// Writes what is unwritten, and takes nothing more. `closed` is called on the loop when that is over.
    void close(std::function<void()> closed);

    /// A present state, which its owner sends and keeps sending.
    Ticket hold(std::string device, Stamp stamp, std::string body);
    /// A newer state has replaced it before the broker took it, so it is history.
    void release(Ticket ticket);
    /// It has arrived, or is not wanted any more.
    void forget(Ticket ticket);
    /// It can never be sent.
    void drop(Ticket ticket);

    /// The broker has been reached, and so has a time server, most likely.
    void connected();
    /// The oldest history, if it may go now.
    std::optional<Due> next();
    void settled(Ticket ticket, mqtt::Fate fate);

    Status status() const;

private:
    enum class Stage : std::uint8_t { present, waiting, sent };

    struct Item {
        Record record;
        Stage stage = Stage::present;
        TimePoint made;
        bool being_written = false;

        bool is_unwritten() const { return record.row.id == 0 && !being_written; }
        std::size_t weight() const { return sizeof(Item) + record.body.size(); }
    };
    using Items = std::map<Ticket, Item>;

    /// Below it are the tickets of what was read from the file, which is older than anything that is not in
    /// it.
    static constexpr Ticket first_own = Ticket{1} << 47;

    void watch_date();
    void plan_writing();
    void visit(bool writes, bool reads);
    Order make_order(bool writes, std::vector<Ticket>& tickets);
    void take(const Order& order, const std::vector<Ticket>& tickets, Outcome& outcome);
    void take_records(Outcome& outcome);
    void report(const Outcome& outcome);
    void leave_to_file(Items::iterator item);
    void erase(Items::iterator item);
    void limit_memory();
    void count_dropped(std::uint64_t count, std::string_view why);

    Surroundings around_;
    config::Buffer settings_;
    Items items_;
    std::size_t bytes_ = 0;
    std::size_t bytes_in_flight_ = 0;
    Ticket last_own_ = first_own;
    Ticket last_read_ = 0;

    bool visiting_ = false;
    bool reading_ = false;  // in that visit
    bool closed_ = false;
    bool visit_due_ = false;
    bool was_unreadable_ = false;
    // Some of the file has been sent, and is to be removed without waiting for a flush.
    bool ends_run_ = false;
    std::optional<std::int64_t> unread_from_ = 0;  // the file may have history from this ID on
    std::vector<Row> done_;                        // in the file still, and not to be sent again
    TimePoint done_since_;
    TimePoint retry_at_;      // of a file that fails
    TimePoint paused_until_;  // the history
    Duration refusal_pause_ = mqtt::refusal_pause;

    std::int64_t boot_date_;
    bool has_date_ = false;  // one to be trusted
    bool date_unwritten_ = false;
    bool awaits_date_ = false;  // the pause is that of `buffer_delay`

    Status status_;
    TimePoint drops_logged_until_;
    Timer write_timer_;
    Timer pause_timer_;
};

}  // namespace coilgate::buffer
