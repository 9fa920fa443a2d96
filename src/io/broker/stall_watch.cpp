#include "io/broker/stall_watch.h"

#include "base/format.h"

namespace coilgate::mqtt {

StallWatch::StallWatch(Clock& clock, Duration limit, Send send)
    : clock_(clock), limit_(limit), send_(std::move(send)), timer_(clock, [this] { probe(); }) {
    probe();
}

void StallWatch::probe() {
    sent_at_ = clock_.now();
    awaited_ = send_();
}

void StallWatch::answered(int id) {
    if (awaited_ != id) return;
    awaited_.reset();
    clear_at_ = sent_at_;
    timer_.start_at(sent_at_ + limit_ / 4);
}

// More may wait behind a kept message, at any QoS, and leave when that is acknowledged. So only a probe that
// follows the acknowledgement shows that the broker's queue is empty.
void StallWatch::arrived(int qos) {
    if (qos == 0) return;
    clear_at_.reset();
    awaited_.reset();
    timer_.soon();
}

std::optional<std::string> StallWatch::objection(int qos) const {
    // Above QoS 0 a broker keeps messages in a queue that the answers to probes overtake. The gateway
    // subscribes at QoS 0, so such a message is from a session that the broker has kept.
    if (!clear_at_ || qos > 0) return "the broker has kept it for an unknown time, and stall_limit is set";
    const Duration held = clock_.now() - *clear_at_;
    if (held <= limit_) return std::nullopt;
    return fmt::format("it may have been held for {} ms on its way from the broker, and stall_limit is {} ms",
                       milliseconds(held), milliseconds(limit_));
}

}  // namespace coilgate::mqtt
