// The option `max_publish_rate`.
#pragma once

#include <algorithm>
#include <cstdint>

#include "base/time.h"

namespace coilgate::mqtt {

/// Lets at most rate × (T + 1) messages go in T seconds. Only urgent ones may use that second's burst; the
/// others go evenly, and so leave it to them.
class Pace {
public:
    /// A second; 0 for no limit.
    void set_rate(std::uint32_t rate) { gap_ = rate == 0 ? Duration() : Duration(1s) / rate; }

    /// When the next one may go.
    TimePoint next(bool urgent) const {
        if (gap_ == Duration()) return {};
        // The others get just enough to make up for a late timer.
        return paid_until_ - std::min<Duration>(1s - gap_, urgent ? 1000ms : 20ms);
    }
    void sent(TimePoint now) { paid_until_ = std::max(paid_until_, now) + gap_; }

private:
    Duration gap_{};
    TimePoint paid_until_;
};

}  // namespace coilgate::mqtt
