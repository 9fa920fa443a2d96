// The requests that wait for one link: a lane for each origin, served in turn. Within a lane, units take
// turns.
#pragma once

#include <list>
#include <map>
#include <vector>

#include "router/attempt.h"

namespace coilgate::router {

class Queue {
public:
    static constexpr std::size_t most_per_origin = 2048;
    static constexpr std::size_t most_per_link = 4096;
    /// A poll that waits gets its turn after this many other requests.
    static constexpr std::size_t requests_per_poll = 8;

    /// An origin's first request always has room, so that no flood shuts another origin out.
    bool has_room(const Attempt& attempt) const;

    /// `epoch` counts the writes queued so far for the attempt's unit. A retry goes to the front of its lane.
    void add(Attempt& attempt, std::uint64_t epoch, bool front = false);
    /// For a queued attempt, and for a write that has been sent and has now ended.
    void remove(Attempt& attempt);

    /// The attempt whose turn it is, or null if none may be sent now.
    Attempt* next(TimePoint now) const;
    /// Takes that attempt out, with every read that can share its exchange chained to it. A write keeps its
    /// place until it is removed.
    void take(Attempt& attempt, TimePoint now);

    /// The queued reads that could share an exchange with that one, but for their addresses, and start within
    /// `reach` of it. In their order.
    std::vector<Attempt*> neighbours(const Attempt& read, std::uint32_t reach, TimePoint now) const;
    bool may_share(const Attempt& read) const { return read.seat_.offer.has_value(); }

    /// Whether a queued read waits for an earlier write of its origin.
    bool behind_own_write(const Attempt& attempt) const;

    /// The attempts that are queued, each origin's in order.
    std::vector<Attempt*> waiting() const;
    bool empty() const { return size_ == 0; }

private:
    struct Turn {
        modbus::UnitId unit{};
        std::size_t attempts = 0;
    };
    struct Lane {
        std::vector<Turn> turns;  // of the units that it has attempts for; the next to be served first
        std::list<Attempt*> attempts;
        std::size_t writes = 0;
    };
    using Lanes = std::list<Lane>;

    static Attempt* next_in(const Lane& lane, TimePoint now);

    Lanes lanes_;  // the next to be served first
    std::map<const Origin*, Lanes::iterator> lane_of_;
    SharedReads offers_;
    std::size_t size_ = 0;
    std::size_t polls_ = 0;
    std::size_t since_poll_ = 0;
};

}  // namespace coilgate::router
