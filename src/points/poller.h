// Sends the planned reads, each at its interval, and puts what comes into the store.
#pragma once

#include <deque>
#include <map>

#include "points/gathering.h"
#include "points/lookout.h"
#include "points/plan.h"
#include "router/write_watch.h"

namespace coilgate::points {

class Poller final : Observer, Pinned {
public:
    /// A point that the device refuses is not asked for more often than this.
    static constexpr Duration refused_interval = 10s;
    static constexpr Duration poll_time = 60s;
    /// From a write to the next read of its points. It bounds the reads that a busy master causes.
    static constexpr Duration after_write = 500ms;

    /// It is made anew when the store's devices change.
    Poller(Clock& clock, router::Router& router, Store& store, std::vector<report::PlannedRead> plan);
    ~Poller();

    /// The reads as they are now, with those that were split.
    std::vector<report::PlannedRead> reads() const;

private:
    struct Lane;

    /// Which of its points' other pieces a read takes along. Each refusal makes that fewer.
    enum class Reach : std::uint8_t { planned, near, bare };

    /// A stretch of a planned read's points that is read at once.
    struct Part {
        std::size_t first = 0;
        std::size_t end = 0;
        std::optional<TimePoint> refused;
        Reach reach = Reach::planned;
    };

    struct Read {
        Read(Lane& lane, std::size_t number, report::PlannedRead planned);

        bool is_tied_to(const Read& other) const {
            return feeds && other.feeds && plan.interval == other.plan.interval;
        }

        std::size_t number;  ///< in its lane
        report::PlannedRead plan;
        std::vector<Part> parts;
        std::size_t next_part = 0;
        /// It has an input of a computed point. All such reads of one interval are due and done together.
        bool feeds = false;
        bool has_company = false;  ///< of other such reads
        bool input_written = false;
        bool rejoin = false;
        bool overtaken = false;  ///< something has outdated its points while it was under way
        std::uint32_t quick_tries = 0;
        std::uint32_t cycle = 0;    ///< the last of its lane's that it has ended in
        Duration least_interval{};  ///< after this poll
        TimePoint due;
        TimePoint retry_at =
            TimePoint::max();  ///< after a failure, so that a slow point is not away for long
        Timer timer;
    };

    /// What a poll has brought, on its way into the store.
    struct Landing {
        Part part;
        Stamp asked;
        Quality quality = Quality::good;
        Reason detail;
        std::size_t next = 0;  ///< in the planned read's points
    };

    /// The polls of one unit.
    struct Lane final : Lookout::Reads {
        Lane(Poller& poller, router::Router& router, const std::shared_ptr<Chain>& chain);

        std::size_t count() const override { return reads.size(); }
        modbus::Pdu request(std::size_t read) const override;
        void hurry(std::size_t read) override;
        std::vector<Read*> tied_to(Read& read);
        /// Whether a device publishes a JSON state that is made of several reads.
        bool keeps_beat() const;
        bool is_cycle_over() const;

        Poller& poller;
        std::shared_ptr<Chain> chain;
        std::vector<Device*> devices;
        std::deque<Read> reads;
        std::deque<Read*> due;
        std::uint32_t cycle = 1;
        std::optional<TimePoint> cycle_began;
        bool busy = false;
        bool changed = false;  ///< its source or state, since the last refresh
        router::Session session;
        Lookout lookout;
        std::optional<router::WriteWatch> writes;
        Timer refresh_timer;
        // Of the first read in `due`:
        Gathering gathering;
        bool uncached = false;
        bool goes_on = false;  ///< a part of it has been read before this one
        Landing landing;
        Timer landing_timer;
    };

    void device_changed(const Device& device) override;
    void point_outdated(const Device& device) override;

    const profile::Point& point(const Read& read, std::size_t member) const;
    profile::Piece piece_of(const Read& read, report::PointRef ref, Reach reach) const;
    profile::Piece piece_for(const Read& read, const Part& part) const;
    bool outdated(const Read& read, const Part& part) const;
    void notice_write(Lane& lane, const modbus::Pdu& write);
    void refresh(Lane& lane);
    void fall_due(Lane& lane, Read& read);
    void go_on(Lane& lane);
    void ask(Lane& lane, const Stamp& asked, TimePoint began);
    void schedule(Lane& lane, Read& read);
    void compute(Lane& lane, const Read& ended);
    void finish(Lane& lane, Read& read, const Stamp& asked, TimePoint began, const router::Result& result);
    void land(Lane& lane);
    bool narrow(Read& read);
    void split(Read& read);

    Clock& clock_;
    Store& store_;
    TimePoint started_;
    std::map<modbus::UnitId, Lane> lanes_;
};

}  // namespace coilgate::points
