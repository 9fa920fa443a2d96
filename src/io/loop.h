// The event loop, on libevent. Everything but the log's writer and the serial workers runs on it.
#pragma once

#include <functional>
#include <memory>

#include "base/clock.h"
#include "base/descriptor.h"

struct event;
struct event_base;

namespace coilgate::io {

class Loop;

/// Calls back while a descriptor is ready, or when a signal has come. The callback may destroy the watch.
class Watch : Pinned {
public:
    enum Kind : std::uint8_t { readable, writable, signal };

    /// `subject` is the descriptor or the signal. It starts switched off.
    Watch(Loop& loop, Kind kind, int subject, std::function<void()> callback);
    ~Watch();

    void set(bool on);

private:
    std::function<void()> callback_;
    event* event_;
    bool on_ = false;
};

class Loop final : public Clock {
public:
    Loop();

    TimePoint now() const override { return std::chrono::steady_clock::now(); }

    /// Each turn handles the descriptors that are ready, and then the timers that are due.
    void run();
    void quit() { running_ = false; }

    event_base* base() const { return base_.get(); }

private:
    void arm(TimePoint due);

    std::unique_ptr<event_base, void (*)(event_base*)> base_;
    Descriptor alarm_;
    Watch alarm_watch_;
    TimePoint armed_for_ = TimePoint::max();
    bool running_ = false;
};

}  // namespace coilgate::io
