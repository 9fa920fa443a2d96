#include "io/broker/window.h"

#include <algorithm>
#include <utility>

namespace coilgate::mqtt {

void Window::sent(std::size_t bytes) {
    sent_ += bytes;
    filled_ = filled_ || !open();
}

void Window::probed(int id, TimePoint now) {
    probed_ = sent_;
    probes_.push_back({id, now, sent_, sent_ - arrived_});
}

bool Window::answered(int id, TimePoint now) {
    const auto probe = std::ranges::find(probes_, id, &Probe::id);
    if (probe == probes_.end()) return false;
    const Duration taken = now - probe->sent_at;
    round_trip_ = std::min(round_trip_, taken);
    const std::uint64_t carried = probe->ahead *
                                  static_cast<std::uint64_t>(milliseconds(round_trip_ + queue_time)) /
                                  static_cast<std::uint64_t>(std::max(milliseconds(taken), 1LL));
    // A trickle is answered quickly on any path, so only a window that was full may grow.
    const std::uint64_t most = std::exchange(filled_, false) ? std::min(2 * size_, most_size) : size_;
    size_ = std::clamp(carried, least_size, most);
    arrived_ = probe->position;
    probes_.erase(probes_.begin(), probe + 1);
    return true;
}

}  // namespace coilgate::mqtt
