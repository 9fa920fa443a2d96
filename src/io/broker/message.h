#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/time.h"

namespace coilgate::mqtt {

/// Valid only within the call that hands it over.
struct Incoming {
    std::string_view topic;
    std::string_view payload;
    bool retained = false;  ///< the broker had stored it before the subscription
    std::optional<std::string> response_topic;
    std::optional<std::string> correlation;
    std::optional<Duration> expiry;
};

struct Outgoing {
    std::string topic;
    std::string payload;
    bool retain = false;
    std::optional<std::string> correlation;
    TimePoint stale_at = TimePoint::max();  ///< it is dropped if it cannot be published by then
};

}  // namespace coilgate::mqtt
