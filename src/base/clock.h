// Time and timers. The event loop drives one Clock; tests crank another by hand.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "base/pinned.h"
#include "base/time.h"

namespace coilgate {

class Timer;

class Clock : Pinned {
public:
    virtual ~Clock() = default;
    virtual TimePoint now() const = 0;

protected:
    /// When the earliest timer is due; TimePoint::max() if none runs.
    TimePoint next_due() const;
    /// Stops the earliest timer and calls it.
    void fire_next();

private:
    friend class Timer;
    void insert(Timer& timer);
    void remove(Timer& timer);
    void settle(std::size_t slot);

    // A heap whose members know their slot: starting and stopping a timer allocates nothing.
    std::vector<Timer*> heap_;
    std::uint64_t started_ = 0;
};

/// A one-shot timer that never fires early. Timers due at the same time fire in the order they were started.
/// The callback may destroy the timer.
class Timer : Pinned {
public:
    Timer(Clock& clock, std::function<void()> callback) : clock_(clock), callback_(std::move(callback)) {}
    ~Timer() { stop(); }

    void start_at(TimePoint due);
    void start(Duration delay) { start_at(clock_.now() + delay); }
    /// Fires once the events at hand have been handled, so that their work can be done together.
    void soon() {
        const TimePoint now = clock_.now();
        if (!running() || due_ > now) start_at(now);
    }
    void stop();
    bool running() const { return slot_ != stopped; }

private:
    friend class Clock;
    static constexpr std::size_t stopped = SIZE_MAX;
    bool before(const Timer& other) const {
        return due_ != other.due_ ? due_ < other.due_ : order_ < other.order_;
    }

    Clock& clock_;
    std::function<void()> callback_;
    TimePoint due_;
    std::uint64_t order_ = 0;
    std::size_t slot_ = stopped;
};

}  // namespace coilgate
