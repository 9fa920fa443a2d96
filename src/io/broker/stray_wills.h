// The gateway's own connections that the broker may still hold open, and whose `offline` is yet to come. Any
// other `offline` on the status topic is another gateway's, and must stay: its values are no longer live.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.h"

namespace coilgate::mqtt {

class StrayWills {
public:
    /// A connection has ended, and the broker may not know.
    void lost(const std::string& client_id, const std::string& topic, Duration keepalive, TimePoint now) {
        forget_old(now);
        // A broker waits for one and a half keepalives, and may look only every few seconds.
        wills_.push_back(
            {client_id, topic, keepalive > 0s ? now + keepalive * 3 / 2 + 10s : TimePoint::max()});
    }

    /// Before a broker accepts a client, it ends any connection with the same ID.
    void accepted(const std::string& client_id) {
        std::erase_if(wills_, [&](const Will& will) { return will.client_id == client_id; });
    }

    /// Whether an `offline` that arrives now can be one of them. Each comes once.
    bool claim(std::string_view topic, TimePoint now) {
        forget_old(now);
        const auto will = std::ranges::find(wills_, topic, &Will::topic);
        if (will == wills_.end()) return false;
        wills_.erase(will);
        return true;
    }

private:
    struct Will {
        std::string client_id;
        std::string topic;
        TimePoint due_by;
    };

    void forget_old(TimePoint now) {
        std::erase_if(wills_, [now](const Will& will) { return will.due_by < now; });
    }

    std::vector<Will> wills_;
};

}  // namespace coilgate::mqtt
