// A kernel goes on trying to deliver bytes for minutes, so a write could reach its device long after it was
// reported as failed. This tells a link when it must destroy its pipe to take such a write back.
#pragma once

#include <functional>
#include <vector>

#include "base/clock.h"
#include "io/pipe.h"

namespace coilgate::links {

class Recall : Pinned {
public:
    /// TCP repeats nothing sooner than 200 ms after sending it. Until shortly before that, a missing
    /// acknowledgement is harmless, and no reason to break a sound connection.
    static constexpr Duration acknowledgement_time = 150ms;

    /// `overdue` must destroy the pipe, and then this too, or clear() it.
    Recall(Clock& clock, std::function<void()> overdue);

    /// What `pipe` has been given so far must not leave after `deadline`. It should have left at `sent`.
    void watch(const io::Pipe& pipe, TimePoint sent, TimePoint deadline);
    /// A reply shows that everything up to this Pipe::position() has arrived.
    void arrived(std::uint64_t position);
    void clear();

private:
    struct Write {
        std::uint64_t position;
        TimePoint next_look;
        TimePoint last_look;
    };

    void look();
    void start_timer();

    Clock& clock_;
    std::function<void()> overdue_;
    const io::Pipe* pipe_ = nullptr;
    std::vector<Write> writes_;
    Timer timer_;
};

}  // namespace coilgate::links
