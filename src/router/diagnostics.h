// What the core counts. It outlives the channels, so a host that is asked now and then keeps its history.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "config/model.h"
#include "router/load_meter.h"
#include "router/request.h"

namespace coilgate::router {

class Channel;

/// The last few of something. It grows only as it is used, and then reuses its members' memory.
template <typename T, std::size_t Capacity>
class Recent {
public:
    T& next() {
        if (items_.size() < Capacity) return items_.emplace_back();
        return items_[std::exchange(oldest_, (oldest_ + 1) % Capacity)];
    }
    std::size_t size() const { return items_.size(); }
    /// The oldest is at 0.
    const T& operator[](std::size_t index) const { return items_[(oldest_ + index) % items_.size()]; }

private:
    std::vector<T> items_;
    std::size_t oldest_ = 0;
};

struct UnitStats {
    struct Counters {
        std::uint64_t requests = 0;
        std::uint64_t responses = 0;
        std::uint64_t errors = 0;
        std::uint64_t timeouts = 0;
        std::uint64_t consecutive_errors = 0;
        std::uint64_t failovers = 0;
        std::uint64_t failed_failovers = 0;
        std::uint64_t invalid = 0;
        std::uint64_t cache_hits = 0;
        std::uint64_t cache_misses = 0;
    };
    struct Frames {
        TimePoint time;
        std::vector<std::uint8_t> request;
        std::vector<std::uint8_t> response;
        std::string error;  ///< empty for a success
    };
    static constexpr std::size_t rate_seconds = 30;

    void count_request(TimePoint now);
    void count_result(bool is_read, const Result& result, TimePoint now);
    /// For a unit behind a relay, beside count_result().
    void count_relay_error(const Result& result);
    double requests_per_second(TimePoint now) const;

    std::string link;
    modbus::LineSettings line;
    std::optional<modbus::UnitId> failover;

    Counters counters;
    std::array<std::uint64_t, relay_error_kinds> relay_errors{};
    std::optional<TimePoint> last_request;
    std::optional<TimePoint> last_success;
    std::optional<TimePoint> last_error;
    std::string last_error_text;
    std::map<std::uint8_t, std::uint64_t> exceptions;
    Recent<Duration, 20> latencies;
    Recent<Frames, 15> frames;
    std::array<std::uint32_t, rate_seconds + 1> requests_by_second{};  ///< a ring that ends at last_request
};

struct UnitKey {
    modbus::UnitId logical{};
    modbus::UnitId physical{};
    bool mapped = false;

    auto operator<=>(const UnitKey&) const = default;
};

struct ConnectionStats {
    static constexpr std::array<Duration, 11> latency_bounds{1ms,   2500us, 5ms,   10ms, 25ms,  50ms,
                                                             100ms, 200ms,  500ms, 1s,   2500ms};

    /// An exchange has ended. `unit` may be null.
    void count_exchange(UnitStats* unit, const modbus::Pdu& request, const Result& result, TimePoint sent,
                        TimePoint now);

    std::string name;
    links::Transport transport{};
    const Channel* channel = nullptr;  ///< null once it is closed
    TimePoint closed;
    std::string last_error;
    std::uint64_t requests = 0;
    std::uint64_t responses = 0;
    std::uint64_t drops = 0;
    std::uint64_t reads_saved = 0;  ///< answered by a wider read
    std::uint64_t failed_merges = 0;
    std::uint64_t mergeable_reads = 0;  ///< sent right behind their neighbour, without `merge_reads`
    LoadMeter load;                     ///< kept also while the diagnostics are off
    std::array<std::uint64_t, latency_bounds.size() + 1> latency_counts{};
    Duration latency_sum{};
    std::map<UnitKey, std::shared_ptr<UnitStats>> units;
};

struct Refusal {
    TimePoint time;
    std::string origin;
    std::string target;
    std::string request;
    std::string reason;
};

class Diagnostics {
public:
    static constexpr std::size_t most_unmapped_units = 1024;
    static constexpr std::size_t most_closed_connections = 256;

    bool enabled = true;
    std::uint64_t refusal_count = 0;
    Recent<Refusal, 20> refusals;

    std::shared_ptr<ConnectionStats> open(const config::Link& settings, const Channel& channel);
    /// Drops a connection that has left the configuration.
    void forget(const std::string& name);
    /// Null if it is not mapped and too many are tracked.
    std::shared_ptr<UnitStats> unit(ConnectionStats& connection, UnitKey key, const config::Link& link);

    const std::map<std::string, std::shared_ptr<ConnectionStats>>& connections() const {
        return connections_;
    }

private:
    std::map<std::string, std::shared_ptr<ConnectionStats>> connections_;
    std::size_t unmapped_units_ = 0;
};

}  // namespace coilgate::router
