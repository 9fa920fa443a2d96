#include "router/diagnostics.h"

#include <algorithm>

namespace coilgate::router {
namespace {

std::size_t second_of(TimePoint time) { return static_cast<std::size_t>(time.time_since_epoch() / 1s); }

}  // namespace

void UnitStats::count_request(TimePoint now) {
    const std::size_t size = requests_by_second.size();
    const std::size_t second = second_of(now);
    const std::size_t last = second_of(last_request.value_or(now));
    for (std::size_t passed = last + 1; passed <= std::min(second, last + size); ++passed)
        requests_by_second[passed % size] = 0;
    ++requests_by_second[second % size];
    ++counters.requests;
    last_request = now;
}

// Over the whole seconds before this one, so that the figure does not sag as each begins.
double UnitStats::requests_per_second(TimePoint now) const {
    if (!last_request) return 0;
    const std::size_t second = second_of(now);
    std::uint64_t sum = 0;
    for (std::size_t age = 1; age <= std::min(rate_seconds, second); ++age) {
        if (second - age <= second_of(*last_request))
            sum += requests_by_second[(second - age) % requests_by_second.size()];
    }
    return static_cast<double>(sum) / rate_seconds;
}

void UnitStats::count_result(bool is_read, const Result& result, TimePoint now) {
    if (is_read) ++(result.cached ? counters.cache_hits : counters.cache_misses);
    if (result.device_failed()) {
        ++counters.consecutive_errors;
    } else if (result.failure == Failure::none && !result.cached) {
        counters.consecutive_errors = 0;
    }
    if (result.succeeded()) {
        ++counters.responses;
        last_success = now;
        return;
    }
    ++counters.errors;
    if (result.failure == Failure::timeout && !result.offline) ++counters.timeouts;
    if (result.failure == Failure::none) ++exceptions[result.pdu[1]];
    last_error = now;
    last_error_text = result.to_string();
}

void UnitStats::count_relay_error(const Result& result) {
    if (result.offline || (!result.relay_error && !result.device_failed())) return;
    const RelayError unsaid =
        result.failure == Failure::timeout ? RelayError::timeout : RelayError::not_connected;
    ++relay_errors.at(static_cast<std::size_t>(result.relay_error.value_or(unsaid)));
}

void ConnectionStats::count_exchange(UnitStats* unit, const modbus::Pdu& request, const Result& result,
                                     TimePoint sent, TimePoint now) {
    const bool replied = result.failure == Failure::none && !result.broadcast;
    last_error.clear();
    ++requests;
    if (result.failure == Failure::lost) ++drops;
    if (replied) {
        ++responses;
        ++latency_counts[static_cast<std::size_t>(std::ranges::lower_bound(latency_bounds, now - sent) -
                                                  latency_bounds.begin())];
        latency_sum += now - sent;
    }
    if (unit == nullptr) return;
    if (replied) unit->latencies.next() = now - sent;
    UnitStats::Frames& frames = unit->frames.next();
    const Bytes response = replied ? result.pdu.bytes() : Bytes();
    frames.time = sent;
    frames.request.assign(request.bytes().begin(), request.bytes().end());
    frames.response.assign(response.begin(), response.end());
    frames.error = result.succeeded() ? std::string() : result.to_string();
}

std::shared_ptr<ConnectionStats> Diagnostics::open(const config::Link& settings, const Channel& channel) {
    std::shared_ptr<ConnectionStats>& slot = connections_[settings.address()];
    if (!slot) slot = std::make_shared<ConnectionStats>(ConnectionStats{.name = settings.address()});
    slot->transport = settings.type;
    slot->channel = &channel;

    const ConnectionStats* oldest = nullptr;
    std::size_t closed = 0;
    for (const auto& [name, each] : connections_) {
        if (each->channel != nullptr) continue;
        ++closed;
        if (oldest == nullptr || each->closed < oldest->closed) oldest = each.get();
    }
    if (closed > most_closed_connections) forget(std::string(oldest->name));
    return slot;
}

void Diagnostics::forget(const std::string& name) {
    const auto connection = connections_.extract(name);
    if (!connection) return;
    for (const auto& [key, unit] : connection.mapped()->units) unmapped_units_ -= key.mapped ? 0 : 1;
    connection.mapped()->channel = nullptr;
}

std::shared_ptr<UnitStats> Diagnostics::unit(ConnectionStats& connection, UnitKey key,
                                             const config::Link& link) {
    if (const auto found = connection.units.find(key); found != connection.units.end()) return found->second;
    if (connection.channel == nullptr || (!key.mapped && unmapped_units_ == most_unmapped_units))
        return nullptr;
    unmapped_units_ += key.mapped ? 0 : 1;
    return connection.units[key] =
               std::make_shared<UnitStats>(UnitStats{.link = link.name, .line = link.line});
}

}  // namespace coilgate::router
