// Where requests come from, and the order that they keep.
#pragma once

#include <list>
#include <map>
#include <string>
#include <vector>

#include "router/job.h"
#include "router/writes_ahead.h"

namespace coilgate::router {

/// Keeps one origin's order where a channel's queue cannot: a write whose host name is not resolved yet, or
/// that may still fail over, has no fixed place in any queue. Whatever could overtake it is held here until
/// it ends.
class Sequencer {
public:
    /// Whether a new job may go to its channel now. If not, it comes out of a later release().
    bool admit(Job& job);
    /// For each job in its order after a reload, which may have moved any of them. release() must follow.
    void enlist(Job& job);
    /// Returns whether it had the job, which may then have held others.
    bool forget(Job& job);
    /// The jobs that nothing holds any more, in order. For after forget(), or after a name is
    /// resolved.
    std::vector<Job*> release();

private:
    bool held(const Job& job) const;
    void claim(const Job& job);

    std::list<Job*> jobs_;
    std::map<const Channel*, WritesAhead> channels_;
    std::map<std::uint16_t, WritesAhead> unresolved_ports_;
};

/// Where an origin's requests have gone while it had writes under way. A reload must not move one of those
/// writes to a place where a later request has been already.
class Trail {
public:
    void add(const Attempt& attempt);
    bool has_overtaken(const Job& write, const Route& route) const;
    void clear() { latest_.clear(); }

private:
    /// Tickets by the link's address, which outlasts its channel: of reads by their unit, and of writes with
    /// none.
    std::map<std::pair<std::string, std::optional<modbus::UnitId>>, std::uint64_t> latest_;
};

struct Origin {
    rules::Caller caller;
    std::function<Terms()> terms;  ///< may be empty
    Sequencer sequencer;
    Trail trail;
    std::size_t jobs = 0;
    std::size_t writes = 0;
    bool release_due = false;
    bool writes_may_wait = true;
    std::optional<Route> pinned;  ///< the device that its requests must go to
    std::optional<modbus::UnitId> pinned_at_relay;
    std::optional<Route> reserved;  ///< the device that it holds, or waits for
};

}  // namespace coilgate::router
