// Where one device has refused or ignored a merged read.
#pragma once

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
    /// Unless it is `certain`, a first failure may be a lost frame, and the same length is tried again.
    void failed(modbus::ReadSpan merged, bool certain, TimePoint now);
    void succeeded(modbus::ReadSpan merged);

private:
    struct Place {
        modbus::ReadSpan span;
        std::uint32_t longest = UINT32_MAX;
        Duration pause{};
        TimePoint failed_at;
    };

    std::vector<Place> places_;
};

}  // namespace coilgate::router
