// How many bytes may be on their way to the broker at QoS 0, where it acknowledges no message. The kernel, a
// modem and a proxy would each take many seconds' worth, and a value would grow old in them with the replies
// behind it. So probes go between the messages, and their answers show what has arrived, and how fast.
#pragma once

#include <cstdint>
#include <deque>

#include "base/time.h"

namespace coilgate::mqtt {

class Window {
public:
    static constexpr std::uint64_t least_size = 4 * 1024;
    static constexpr std::uint64_t most_size = 64 * 1024;
    /// What the window aims to add at most to the time that the empty path takes.
    static constexpr Duration queue_time = 500ms;

    /// `round_trip` is that of the empty path.
    explicit Window(Duration round_trip = {}) : round_trip_(round_trip) {}

    bool open() const { return sent_ - arrived_ < size_; }
    void sent(std::size_t bytes);

    bool wants_probe() const { return sent_ - probed_ >= (open() ? size_ / 2 : 1); }
    void probed(int id, TimePoint now);
    /// Returns false if the probe is not one of its own.
    bool answered(int id, TimePoint now);

private:
    struct Probe {
        int id = 0;
        TimePoint sent_at;
        std::uint64_t position = 0;
        std::uint64_t ahead = 0;  ///< the bytes that were on their way before it
    };

    Duration round_trip_;
    std::uint64_t size_ = 2 * least_size;
    // Counts of bytes since the connection began.
    std::uint64_t sent_ = 0;
    std::uint64_t probed_ = 0;
    std::uint64_t arrived_ = 0;
    bool filled_ = false;  // since the last answer
    std::deque<Probe> probes_;
};

}  // namespace coilgate::mqtt
