#pragma once

#include <cstdint>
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
    int qos = 0;
    std::optional<std::string> too_late;  ///< why `stall_limit` forbids carrying it out
};

struct Outgoing {
    std::string topic;
    std::string payload;
    bool retain = false;
    std::optional<std::string> correlation;
    TimePoint stale_at = TimePoint::max();  ///< it is dropped if it cannot be published by then
    /// Makes an error from a payload that is too large for the broker.
    std::string (*shorten)(std::string_view payload) = nullptr;
    std::uint64_t receipt = 0;  ///< names it when its fate is told; 0 if nobody asks
    bool assured = false;       ///< the broker must acknowledge it, whatever `qos` says
};

/// At QoS 0 only what the gateway itself sees is told, unless the message is assured.
enum class Fate : std::uint8_t {
    delivered,
    lost,       ///< the connection has ended, and it may or may not have arrived
    refused,    ///< for now
    too_large,  ///< another try is of no use
};

/// What the broker has refused is tried again after so long.
inline constexpr Duration refusal_pause = 5s;

}  // namespace coilgate::mqtt
