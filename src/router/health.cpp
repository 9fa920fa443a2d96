#include "router/health.h"

#include <algorithm>

#include "modbus/framing.h"

namespace coilgate::router {
namespace {

constexpr std::size_t failed_requests_kept = 16;

std::uint16_t digest(const modbus::Pdu& request) { return modbus::crc16(request.bytes()); }

}  // namespace

Result Health::verdict() const {
    const bool no_path = last_failure_ == Failure::unreachable ||
                         last_exception_ == modbus::Exception::gateway_path_unavailable;
    return {.failure = no_path ? Failure::unreachable : Failure::timeout,
            .detail = "the unit is offline: " + last_reason_,
            .error = last_error_,
            .offline = true};
}

void Health::answered() {
    if (failures_ > 0) *this = {};
}

void Health::refused_by_relay() {
    if (state_ == State::doubtful || !beyond_relay_) answered();
}

void Health::failed(const modbus::Pdu& request, const Result& result, const config::HealthLimits& limits,
                    bool can_check, TimePoint now) {
    failures_ = std::max(failures_, failures_ + 1);
    last_failure_ = result.failure;
    last_exception_ = result.pdu.exception();
    beyond_relay_ = result.relay_error.has_value();
    last_error_ = result.error;
    last_reason_ = result.to_string();
    if (result.failure == Failure::unreachable) {
        untried_seen_ = false;
    } else if (!has_failed(request)) {
        if (failed_requests_.size() == failed_requests_kept) failed_requests_.erase(failed_requests_.begin());
        failed_requests_.push_back(digest(request));
    }
    if (state_ != State::offline) {
        if (state_ == State::online && (limits.offline_after == 0 || failures_ < limits.offline_after))
            return;
        state_ = can_check ? State::doubtful : State::offline;
        longest_interval_ = limits.offline_interval;
        interval_ = std::min(first_probe, longest_interval_);
    }
    next_probe_ = now + interval_;
}

bool Health::has_failed(const modbus::Pdu& request) const {
    return std::ranges::find(failed_requests_, digest(request)) != failed_requests_.end();
}

bool Health::admits_probe(const modbus::Pdu& request, TimePoint now) {
    const bool untried = !has_failed(request);
    if (now < next_probe_) {
        untried_seen_ = untried_seen_ || untried;
        return false;
    }
    if (!untried && untried_seen_) {
        if (!give_way_until_) give_way_until_ = now + first_probe;
        if (now < *give_way_until_) return false;
    }
    untried_seen_ = false;
    give_way_until_.reset();
    interval_ = std::min(2 * interval_, longest_interval_);
    next_probe_ = now + interval_;
    return true;
}

}  // namespace coilgate::router
