#include "links/slip_guard.h"

#include <algorithm>

#include "modbus/request.h"

namespace coilgate::links {

using modbus::UnitId;

void SlipGuard::expect(UnitId unit, Bytes request, TimePoint held_until,
                       std::optional<std::uint16_t> transaction) {
    if (static_cast<std::size_t>(std::ranges::count(unanswered_, unit, &Unanswered::unit)) == most_per_unit) {
        const auto next = unanswered_.erase(std::ranges::find(unanswered_, unit, &Unanswered::unit));
        std::ranges::find(next, unanswered_.end(), unit, &Unanswered::unit)->countless = true;
    }
    Unanswered entry{.unit = unit, .transaction = transaction, .held_until = held_until};
    entry.size = static_cast<std::uint8_t>(std::min(request.size(), entry.head.size()));
    std::ranges::copy(request.first(entry.size), entry.head.begin());
    unanswered_.push_back(entry);
}

bool SlipGuard::may_reply_as(const Unanswered& request, UnitId unit) const {
    return request.unit == unit || request.unit == modbus::direct_unit || quirks_.has(modbus::Quirk::unit_id);
}

bool SlipGuard::fits(const Unanswered& request, UnitId unit, Bytes reply) const {
    return may_reply_as(request, unit) &&
           (request.size == 0 ||
            modbus::answers(modbus::Pdu(Bytes(request.head).first(request.size)), reply, quirks_));
}

bool SlipGuard::settle(UnitId unit, Bytes reply, const Stamped& may_bear) {
    const auto is_answered = [&](const Unanswered& request) {
        return fits(request, unit, reply) &&
               (!may_bear || !request.transaction || may_bear(*request.transaction));
    };
    const auto counted = std::ranges::find_if(
        unanswered_, [&](const Unanswered& request) { return !request.countless && is_answered(request); });
    if (counted == unanswered_.end()) return std::ranges::any_of(unanswered_, is_answered);
    unanswered_.erase(counted);
    return true;
}

bool SlipGuard::confirms_earlier_write(UnitId unit, const modbus::Pdu& request, Bytes reply) const {
    return std::ranges::any_of(unanswered_, [&](const Unanswered& each) {
        return may_reply_as(each, unit) && !modbus::is_read(request.function()) &&
               std::ranges::equal(Bytes(each.head).first(each.size), reply) &&
               !std::ranges::equal(request.bytes(), reply);
    });
}

bool SlipGuard::expects(UnitId unit) const {
    return std::ranges::any_of(unanswered_, [&](const Unanswered& each) { return may_reply_as(each, unit); });
}

TimePoint SlipGuard::held_until(UnitId unit) const {
    TimePoint until;
    for (const Unanswered& each : unanswered_) {
        if (may_reply_as(each, unit)) until = std::max(until, each.held_until);
    }
    return until;
}

Duration SlipGuard::quiet_time(Duration timeout) const {
    return std::min(timeout, slowest_ ? least_quiet + 2 * *slowest_ : long_quiet);
}

Duration SlipGuard::doubt(UnitId unit, Bytes reply, Duration timeout, TimePoint now) const {
    if (std::ranges::any_of(unanswered_, [&](const Unanswered& each) { return fits(each, unit, reply); }))
        return std::max(quiet_time(timeout), std::min(timeout, long_quiet));
    return slipped_ || expects(unit) || now >= recheck_at_ ? quiet_time(timeout) : Duration::zero();
}

void SlipGuard::answered(UnitId unit, TimePoint came, Duration latency, bool alone) {
    const bool given_up =
        std::erase_if(unanswered_, [&](const Unanswered& each) { return may_reply_as(each, unit); }) > 0;
    if (given_up) next_gap_ = 0;
    if (given_up || came >= recheck_at_)
        recheck_at_ =
            next_gap_ < recheck_gaps.size() ? came + recheck_gaps.at(next_gap_++) : TimePoint::max();
    const Duration before = slowest_.value_or(latency);
    slowest_ = std::max(latency, before - before / 16);
    slipped_ = !alone;
}

}  // namespace coilgate::links
