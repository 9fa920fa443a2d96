// How busy a link is.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "base/time.h"

namespace coilgate::router {

class LoadMeter {
public:
    static constexpr Duration period = 10s;

    /// An exchange has ended.
    void add(TimePoint sent, TimePoint now) {
        busy_ = busy_until(now);
        busy_[0] += now - std::max(sent, last_end_);
        last_end_ = now;
        if (!first_start_) first_start_ = sent;
    }

    /// The share of the last one to two periods in which an exchange was under way.
    double share(TimePoint now) const {
        const auto [current, before] = busy_until(now);
        const Duration span =
            std::min(period + now.time_since_epoch() % period, now - first_start_.value_or(now));
        return span > Duration::zero() ? std::min(1.0, std::chrono::duration<double>(current + before) / span)
                                       : 0;
    }
    TimePoint last_end() const { return last_end_; }

private:
    std::array<Duration, 2> busy_until(TimePoint now) const {
        const auto periods = now.time_since_epoch() / period - last_end_.time_since_epoch() / period;
        return periods == 0 ? busy_ : std::array{Duration(), periods == 1 ? busy_[0] : Duration()};
    }

    std::optional<TimePoint> first_start_;
    TimePoint last_end_;
    std::array<Duration, 2> busy_{};  // in the period of the last end, and in the one before
};

}  // namespace coilgate::router
