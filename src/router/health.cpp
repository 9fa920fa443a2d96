#include "router/health.h"

#include <algorithm>

namespace coilgate::router {
namespace {

constexpr std::size_t shapes_kept = 16;

std::uint64_t shape_of(const modbus::Pdu& request) {
    const bool one_value = request.function() == modbus::write_coil ||
                           request.function() == modbus::write_register ||
                           request.function() == modbus::mask_write_register;
    std::uint64_t shape = 0;
    for (const std::uint8_t byte :
         request.bytes().first(std::min<std::size_t>(request.size(), one_value ? 3 : 5)))
        shape = shape << 8 | byte;
    return shape;
}

bool has_shape(const std::vector<std::uint64_t>& shapes, const modbus::Pdu& request) {
    return std::ranges::find(shapes, shape_of(request)) != shapes.end();
}

void keep_shape(std::vector<std::uint64_t>& shapes, const modbus::Pdu& request) {
    if (has_shape(shapes, request)) return;
    if (shapes.size() == shapes_kept) shapes.erase(shapes.begin());
    shapes.push_back(shape_of(request));
}

}  // namespace

bool Health::has_answered(const modbus::Pdu& request) const { return has_shape(answered_, request); }

bool Health::has_failed(const modbus::Pdu& request) const { return has_shape(outage_.failed, request); }

bool Health::bars(const modbus::Pdu& request) const {
    if (state_ != State::silent) return state_ == State::dead;
    // Reads that it ignores say nothing of writes.
    const std::size_t tried =
        modbus::is_read(request.function()) ? outage_.failed.size() : outage_.failed_writes;
    return has_failed(request) || (tried >= outage_.shapes_to_try && !has_answered(request));
}

Result Health::verdict() const {
    const bool no_path = outage_.last_failure == Failure::unreachable ||
                         outage_.last_exception == modbus::Exception::gateway_path_unavailable;
    return {.failure = no_path ? Failure::unreachable : Failure::timeout,
            .detail = (is_offline() ? "the unit is offline: " : "the unit ignores this request: ") +
                      outage_.last_reason,
            .error = outage_.last_error,
            .offline = true};
}

void Health::recover() {
    state_ = State::online;
    if (outage_.failures > 0) outage_ = {};
}

void Health::answered(const modbus::Pdu& request) {
    keep_shape(answered_, request);
    recover();
}

void Health::refused_by_relay() {
    if (state_ == State::doubtful || !outage_.beyond_relay) recover();
}

void Health::failed(const modbus::Pdu& request, const Result& result, const config::HealthLimits& limits,
                    Evidence evidence, TimePoint now) {
    Outage& outage = outage_;
    outage.failures = std::max(outage.failures, outage.failures + 1);
    outage.failed_at = now;
    outage.last_failure = result.failure;
    outage.last_exception = result.pdu.exception();
    outage.beyond_relay = result.relay_error.has_value();
    outage.last_error = result.error;
    outage.last_reason = result.to_string();
    const bool unreachable = result.failure == Failure::unreachable;
    outage.conclusive =
        outage.conclusive || unreachable || evidence == Evidence::conclusive || has_answered(request);
    if (unreachable) outage.untried_seen = false;
    if (!unreachable) {
        if (!modbus::is_read(request.function()) && !has_failed(request)) ++outage.failed_writes;
        keep_shape(outage.failed, request);
        if (!has_answered(request)) keep_shape(outage.had_turn, request);
    }

    if (state_ == State::online && (limits.offline_after == 0 || outage.failures < limits.offline_after))
        return;
    if (state_ == State::online || state_ == State::doubtful) {
        outage.shapes_to_try = std::clamp<std::size_t>(limits.offline_after, 2, shapes_kept);
        outage.longest_interval = limits.offline_interval;
        outage.interval = std::min(first_probe, outage.longest_interval);
    }
    const bool checks = state_ == State::online && evidence == Evidence::checkable;
    state_ = checks ? State::doubtful : outage.conclusive ? State::dead : State::silent;
    outage.next_probe = now + outage.interval;
}

bool Health::admits_probe(const modbus::Pdu& request, TimePoint now) {
    Outage& outage = outage_;
    const bool untried = !has_shape(outage.had_turn, request);
    if (now < outage.next_probe) {
        outage.untried_seen = outage.untried_seen || untried;
        return false;
    }
    if (!untried && outage.untried_seen) {
        if (!outage.give_way_until) outage.give_way_until = now + first_probe;
        if (now < *outage.give_way_until) return false;
    }
    if (!untried) outage.had_turn.clear();
    keep_shape(outage.had_turn, request);
    outage.untried_seen = false;
    outage.give_way_until.reset();
    outage.interval = std::min(2 * outage.interval, outage.longest_interval);
    outage.next_probe = now + outage.interval;
    return true;
}

}  // namespace coilgate::router
