#pragma once

#include <algorithm>

#include "base/clock.h"

namespace coilgate::test {

/// A clock that moves only when it is told to.
class FakeClock final : public Clock {
public:
    TimePoint now() const override { return now_; }

    /// Moves on, and fires each timer on the way at its own time. Without an argument, fires what is due.
    void advance(Duration by = {}) {
        const TimePoint end = now_ + by;
        while (next_due() <= end) {
            now_ = std::max(now_, next_due());
            fire_next();
        }
        now_ = end;
    }

    bool idle() const { return next_due() == TimePoint::max(); }

private:
    TimePoint now_{1h};
};

}  // namespace coilgate::test
