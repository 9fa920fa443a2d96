// The option `stall_limit`. A connection keeps its order, so whatever comes behind the answer to a probe has
// left the broker after that probe left the gateway. That bounds a message's age without a common clock.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "base/clock.h"

namespace coilgate::mqtt {

/// For one connection.
class StallWatch : Pinned {
public:
    /// Sends a probe, and returns its ID.
    using Send = std::function<int()>;

    /// Sends the first probe.
    StallWatch(Clock& clock, Duration limit, Send send);

    void answered(int id);
    /// For each message, before objection().
    void arrived(int qos);
    /// Why a message that arrives now must not be carried out, if it must not.
    std::optional<std::string> objection(int qos) const;

private:
    void probe();

    Clock& clock_;
    Duration limit_;
    Send send_;
    std::optional<int> awaited_;
    TimePoint sent_at_;
    std::optional<TimePoint> clear_at_;  // when the last probe that was answered had left
    Timer timer_;
};

}  // namespace coilgate::mqtt
