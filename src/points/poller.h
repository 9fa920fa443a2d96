// Sends the planned reads, each at its interval, and puts what comes into the store.
#pragma once

#include <deque>
#include <list>
#include <map>

#include "points/plan.h"
#include "points/store.h"
#include "router/session.h"

namespace coilgate::points {

class Poller : Pinned {
public:
    /// A point that the device refuses is not asked for more often than this.
    static constexpr Duration refused_interval = 10s;
    static constexpr Duration poll_time = 60s;

    /// It is made anew when the store's devices change.
    Poller(Clock& clock, router::Router& router, Store& store, std::vector<report::PlannedRead> plan);

    /// The reads as they are now, with those that were split.
    std::vector<report::PlannedRead> reads() const;
    /// Makes the unit's reads due now, whatever their intervals.
    void hurry(modbus::UnitId unit);

private:
    /// A stretch of a planned read's points that is read at once.
    struct Part {
        std::size_t first = 0;
        std::size_t end = 0;
        std::optional<TimePoint> refused;
    };

    struct Read {
        Read(Poller& poller, report::PlannedRead planned);

        report::PlannedRead plan;
        std::vector<Part> parts;
        std::size_t next_part = 0;
        bool rejoin = false;
        TimePoint due;
        TimePoint retry_at = TimePoint::max();  ///< after no reply, so that a slow point is not away for long
        Timer timer;
    };

    struct Lane {
        explicit Lane(router::Router& router) : session(router, {.door = std::string(rules::points_door)}) {}

        router::Session session;
        std::deque<Read*> due;
        bool busy = false;
    };

    const profile::Point& point(const Read& read, std::size_t member) const;
    Range span(const Read& read, const Part& part) const;
    void go_on(Lane& lane);
    void finish(Read& read, const modbus::Pdu& request, const router::Result& result);
    void split(Read& read);

    Clock& clock_;
    Store& store_;
    std::map<modbus::UnitId, Lane> lanes_;
    std::list<Read> reads_;
};

}  // namespace coilgate::points
