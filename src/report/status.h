// The state of a running gateway, as JSON and as Prometheus text.
#pragma once

#include <string>
#include <vector>

#include "config/model.h"
#include "router/router.h"

namespace coilgate::report {

/// In the order of router::RelayError.
inline constexpr std::array<std::string_view, router::relay_error_kinds> peer_error_names{
    "timeout", "not_connected", "no_such_unit", "device_unreachable", "refused"};

struct ListenerStatus {
    const config::Listener* settings = nullptr;
    bool running = false;
    std::size_t clients = 0;
    std::string error;
    std::uint64_t ignored = 0;  ///< datagrams
};

/// A gateway that may use this one.
struct PeerStatus {
    const config::Peer* settings = nullptr;
    bool connected = false;
    std::uint64_t requests = 0;
    std::string error;  ///< why its last session or handshake ended
};

struct FailsafeStatus {
    std::string_view device;
    std::string_view point;
    std::string_view state;
    std::string_view detail;
    std::uint64_t written = 0;
};

/// Of the outage buffer, in states.
struct BufferStatus {
    std::uint64_t waiting = 0;
    std::uint64_t bytes = 0;  ///< of its file
    std::uint64_t sent = 0;
    std::uint64_t dropped = 0;
    std::string error;
    std::string notice;  ///< the last loss of a file
};

/// It refers to the gateway, so it is for use at once.
struct Status {
    const config::Config& config;
    const router::Router& router;
    TimePoint started;
    TimePoint now;
    std::chrono::system_clock::time_point wall_time;
    std::vector<ListenerStatus> listeners;
    bool broker_connected = false;
    std::string broker_error;
    std::string fingerprint;
    std::vector<PeerStatus> peers;
    std::uint64_t messages_refused = 0;
    std::uint64_t messages_dropped = 0;
    std::optional<BufferStatus> buffer;
    std::vector<FailsafeStatus> failsafes;
    std::string failsafe_error;  ///< of their file
};

std::string diagnostics_json(const Status& status);
std::string metrics_text(const Status& status);

/// "unknown", "online", "failing" or "offline".
std::string_view state_of(const router::ConnectionStats& connection, router::UnitKey key,
                          const router::UnitStats& unit);

/// The table of `coilgate status`, from diagnostics_json(). Throws BadInput.
std::string status_table(std::string_view json, std::chrono::system_clock::time_point wall_time);
/// diagnostics_json() without the recent frames, which are most of its size. Throws BadInput.
std::string status_summary(std::string_view json);

}  // namespace coilgate::report
