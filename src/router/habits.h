// Which reads of one device the masters make one after another, so that the first can fetch them all.
#pragma once

#include <cstdint>
#include <vector>

#include "base/time.h"
#include "modbus/read_span.h"

namespace coilgate::router {

class Habits {
public:
    static constexpr std::size_t most_spans = 512;
    /// With no room for a new one, a span makes way that has not been asked for so long.
    static constexpr Duration stale_after = 2min;

    /// One time that a span was asked for.
    struct Asking {
        TimePoint asked = TimePoint::min();  ///< the default stands for never
        TimePoint answered = TimePoint::min();
        std::uint64_t writes = 0;  ///< to the device, until then
    };

    /// Returns the time before.
    Asking asked(modbus::ReadSpan span, std::uint64_t writes, TimePoint now);
    void wait_ends(modbus::ReadSpan span, TimePoint now);
    /// The span was read by itself. Returns whether that is a failure which was not known.
    bool answered(modbus::ReadSpan span, bool succeeded, TimePoint now);

    /// The spans around `own` that were last asked for close to `before`: so close that, had none of them
    /// waited for the device, less than `window` would lie between. Those that are due first come first.
    std::vector<modbus::ReadSpan> run(modbus::ReadSpan own, Asking before, Duration window) const;
    bool has_failed(modbus::ReadSpan span) const;

private:
    struct Entry {
        modbus::ReadSpan span;
        bool failed = false;
        Asking last;
    };

    /// Null if it is new, and there is no room.
    Entry* entry_for(modbus::ReadSpan span, TimePoint now);

    std::vector<Entry> entries_;  // by span
};

}  // namespace coilgate::router
