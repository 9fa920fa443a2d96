// Where one device has refused or ignored a merged read.
#pragma once

#include <cstdint>
#include <vector>

#include "base/time.h"
#include "modbus/read_span.h"

namespace coilgate::router {

/// Nothing is merged there for a pause, which grows with each failure. Then reads of half the length are
/// tried.
class MergeLimits {
public:
    static constexpr std::size_t most_places = 16;
    static constexpr Duration first_pause = 1min;
    static constexpr Duration longest_pause = 1h;
    /// An inverter refuses at night what it answers by day, and devices get replaced.
    static constexpr Duration memory = 24h;

    bool allow(modbus::ReadSpan merged, TimePoint now) const;
    /// Unless it is `certain`, it may be a lost frame. That is taken for granted once if the device has
    /// answered such a read, and after a first failure the same length is tried again.
    void failed(modbus::ReadSpan merged, bool certain, TimePoint now);
    void succeeded(modbus::ReadSpan merged);
    /// It has begun to fail by itself, so the length of a merged read that had it was not at fault.
    void part_failed(modbus::ReadSpan part);

private:
    struct Place {
        modbus::ReadSpan span;
        std::uint32_t longest = UINT32_MAX;
        Duration pause{};
        TimePoint failed_at;
        modbus::ReadSpan last_failed;
        std::uint32_t longest_before = UINT32_MAX;
    };

    std::vector<Place> places_;
    std::vector<modbus::ReadSpan> answered_;  // the latest last
};

}  // namespace coilgate::router
