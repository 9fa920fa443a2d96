#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "router/attempt.h"
#include "router/habits.h"
#include "router/health.h"
#include "router/merge_limits.h"

namespace coilgate::router {

/// What a channel knows of one device: a unit ID at one set of line settings.
struct Device {
    std::uint64_t id = 0;  ///< never used twice, so the cache may outlive the device
    modbus::UnitId unit{};
    Health health;
    config::HealthLimits limits;
    std::optional<ReadKey> last_good_read;
    TimePoint held_until;        ///< a late reply may come until then
    std::uint32_t attempts = 0;  ///< queued or sent
    bool awaits_link = false;    ///< a request has waited for the link since the device was last heard of
    std::uint32_t flights = 0;
    Duration slowest_reply{};
    /// Cutting its wait short for a stand-in has brought no answer either, so it may be merely slow.
    bool needs_whole_wait = false;
    bool in_check = false;  ///< the channel's own request to it is queued or sent, and all others wait
    bool refuses_checks =
        false;  ///< a far gateway's rules do, so only a master's request can show that it is back
    std::uint8_t probes = 0;  ///< checks in place of writes, which take turns in what they ask
    std::vector<const Origin*> reservations;  ///< the first is in force
    // Only with `merge_reads`:
    Habits habits;
    MergeLimits merge_limits;

    /// A wait that is cut short for a stand-in lasts at least this long.
    Duration least_wait() const {
        return needs_whole_wait ? Duration::max() : slowest_reply + slowest_reply / 4;
    }
    /// Whether a reservation, or the wait for one to begin, keeps the attempt back.
    bool reserved_against(const Attempt& attempt) const {
        return !reservations.empty() && (reservations.front() != attempt.origin || flights > 0);
    }
    bool blocked(TimePoint now) const { return now < held_until || in_check; }
};

}  // namespace coilgate::router
