// Which reads of one device the masters make one after another, so that the first can fetch them all.
#pragma once

#include <vector>

#include "base/time.h"
#include "modbus/read_span.h"

namespace coilgate::router {

/// It keeps a clock of its own, which stands still while a read waits for the device. So it tells how far
/// apart the reads would come if the cache answered them.
class Habits {
public:
    static constexpr std::size_t most_spans = 512;
    /// With no room for a new one, a span makes way that has not been asked for so long.
    static constexpr Duration stale_after = 2min;
    static constexpr Duration never = Duration::min();

    /// `writes` counts those to the device. `window` is the time that a value stays in the cache. Returns
    /// when the span was asked for before, or `never`.
    Duration asked(modbus::ReadSpan span, std::uint64_t writes, Duration window, TimePoint now);
    void wait_begins() { ++waiting_; }
    void wait_ends(TimePoint now);
    /// The span was read by itself.
    void answered(modbus::ReadSpan span, bool succeeded);

    /// The spans that followed within the window when a read was last asked for, at `before`. In their order.
    std::vector<modbus::ReadSpan> followers(std::uint8_t function, Duration before, Duration window) const;
    bool has_failed(modbus::ReadSpan span) const;
    void forget() { entries_ = std::vector<Entry>(); }

private:
    struct Entry {
        modbus::ReadSpan span;
        bool failed = false;
        Duration asked{};
    };

    std::vector<Entry> entries_;  // by span
    Duration clock_{};
    TimePoint wound_at_;
    std::uint64_t writes_ = 0;
    std::uint32_t waiting_ = 0;
};

}  // namespace coilgate::router
