#include "base/clock.h"

namespace coilgate {

TimePoint Clock::next_due() const { return heap_.empty() ? TimePoint::max() : heap_.front()->due_; }

void Clock::fire_next() {
    Timer& timer = *heap_.front();
    remove(timer);
    const auto callback = timer.callback_;  // a copy, since the call may destroy the timer
    callback();
}

void Clock::insert(Timer& timer) {
    timer.order_ = started_++;
    heap_.push_back(&timer);
    settle(heap_.size() - 1);
}

void Clock::remove(Timer& timer) {
    const std::size_t slot = timer.slot_;
    timer.slot_ = Timer::stopped;
    heap_[slot] = heap_.back();
    heap_.pop_back();
    if (slot < heap_.size()) settle(slot);
}

void Clock::settle(std::size_t slot) {
    Timer* timer = heap_[slot];
    const auto pull_from = [&](std::size_t other) {
        heap_[slot] = heap_[other];
        heap_[slot]->slot_ = slot;
        slot = other;
    };
    while (slot > 0 && timer->before(*heap_[(slot - 1) / 2])) pull_from((slot - 1) / 2);
    for (std::size_t child = 2 * slot + 1; child < heap_.size(); child = 2 * slot + 1) {
        if (child + 1 < heap_.size() && heap_[child + 1]->before(*heap_[child])) ++child;
        if (!heap_[child]->before(*timer)) break;
        pull_from(child);
    }
    heap_[slot] = timer;
    timer->slot_ = slot;
}

void Timer::start_at(TimePoint due) {
    stop();
    due_ = due;
    clock_.insert(*this);
}

void Timer::stop() {
    if (running()) clock_.remove(*this);
}

}  // namespace coilgate
