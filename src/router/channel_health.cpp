// The part of a channel that judges its devices, and checks them with requests of its own.
#include <algorithm>

#include "base/text.h"
#include "router/channel.h"
#include "router/job.h"
#include "router/probe.h"

namespace coilgate::router {

using State = Health::State;

/// A probe stops a bus for a whole timeout. While others queue for a busy one, the early probes are left out.
bool Channel::can_afford_probe(const Attempt& attempt, const Device& device) const {
    constexpr double busy_share = 0.6;
    constexpr int timeouts_between = 30;
    if (queue_.empty() || settings_.traits().transaction_ids || !device.health.is_offline()) return true;
    const Duration rest = std::min(timeouts_between * attempt.route.timeout, device.limits.offline_interval);
    return last_used_ >= device.health.last_failure() + rest || stats_->load.share(last_used_) < busy_share;
}

bool Channel::lets_through(const Attempt& attempt, Device& device) {
    if (!device.health.bars(attempt.pdu)) return true;
    if (device.attempts > 0 || device.in_check || !can_afford_probe(attempt, device)) return false;
    if (!attempt.writes() || attempt.job->next_route() == nullptr || device.refuses_checks)
        return device.health.admits_probe(attempt.pdu, last_used_);
    // A write that has been sent cannot fail over, so something harmless goes in its place.
    const modbus::Pdu probe = probe_for(device, attempt);
    if (device.health.admits_probe(probe, last_used_)) start_check(device, attempt, probe);
    return false;
}

/// The device has failed only other requests. Whether it is dead is found out before a write gives up its
/// stand-in.
void Channel::check_before(const Attempt& write) {
    Device& device = write.device();
    const bool unsure = device.health.state() == State::silent && !device.health.has_answered(write.pdu);
    if (unsure && !device.in_check && !device.refuses_checks && write.job->next_route() != nullptr)
        start_check(device, write, probe_for(device, write));
}

void Channel::judge(const Attempt& attempt, const Result& result, TimePoint now) {
    using Evidence = Health::Evidence;
    Device& device = attempt.device();
    const State before = device.health.state();
    const bool was_offline = device.health.is_offline();
    const bool is_check = attempt.job == nullptr;
    device.awaits_link = device.attempts > 0;
    if (result.device_failed()) {
        const Evidence evidence = is_check                ? Evidence::conclusive
                                  : device.last_good_read ? Evidence::checkable
                                                          : Evidence::uncheckable;
        device.health.failed(attempt.pdu, result, device.limits, evidence, now);
        if (is_check) ++device.probes;
    } else if (result.failure == Failure::none) {
        device.health.answered(attempt.pdu);
    } else if (result.relay_error) {
        device.health.refused_by_relay();
    }
    if (is_check) device.refuses_checks = result.failure == Failure::refused;
    const State after = device.health.state();
    if (after == State::silent || after == State::dead) {
        turn_away([&](const Attempt& other) {
            return &other.device() == &device && device.health.bars(other.pdu)
                       ? std::optional(device.health.verdict())
                       : std::nullopt;
        });
        // Not in the walk above, since what is turned away may come back to this channel.
        for (Attempt* other : queue_.waiting()) {
            if (&other->device() == &device && other->writes()) check_before(*other);
        }
    }
    if (after == before) return;
    if (after == State::doubtful && !device.in_check) start_check(device, attempt, last_good_read(device));
    report(device, was_offline, result, now);
    if (link_) link_->wake();
}

Channel::OwnRead::OwnRead(Request request, const Attempt& cause, Duration wait)
    : request(std::move(request)),
      attempt(this->request, nullptr,
              // Without its channel, which would otherwise keep itself alive.
              {.link = cause.route.link,
               .physical = cause.route.physical,
               .logical = cause.route.logical,
               .line = cause.route.line,
               .timeout = cause.route.timeout,
               .mapped = cause.route.mapped},
              cause.routes, {.end = this->request.deadline, .least_wait = wait}) {}

void Channel::start_check(Device& device, const Attempt& cause, const modbus::Pdu& pdu) {
    const TimePoint now = context_.clock.now();
    Duration time = cause.route.timeout;
    // On a link that it shares with the stand-in, each probe holds up what fails over.
    if (device.health.state() == State::dead && cause.route.failover != nullptr &&
        cause.route.failover->channel.get() == this)
        time = std::min(time, std::max(cause.job->time_allowed() / 2, device.least_wait()));
    checks_.emplace_back(Request{.pdu = pdu, .deadline = now + time}, cause, time).attempt.queue_for(device);
    device.in_check = device.awaits_link = true;
    if (link_) link_->wake();
}

void Channel::end_check(const Attempt& check) {
    check.device().in_check = false;
    checks_.remove_if([&](const OwnRead& each) { return &each.attempt == &check; });
    if (link_) link_->wake();
}

void Channel::report(const Device& device, bool was_offline, const Result& result, TimePoint now) {
    const bool offline = device.health.is_offline();
    const auto level = offline ? log::Level::warning : log::Level::info;
    if (offline == was_offline || !context_.health_log.admits(level, now)) return;
    log::write(level, "unit {} on {} {}", number(device.unit), settings_.address(),
               offline ? "is offline: " + result.to_string() : "answers again");
}

void Channel::report_quirk(const Result& result, TimePoint now) {
    if (reported_quirks_.has(*result.quirk) || !context_.health_log.admits(log::Level::warning, now)) return;
    reported_quirks_.add(*result.quirk);
    log::write(log::Level::warning, "{}: {}", settings_.address(), result.detail);
}

void Channel::unreachable(int error, const std::string& reason) {
    const TimePoint now = context_.clock.now();
    const Result result{Failure::unreachable, reason, error};
    stats_->last_error = reason;
    checks_.remove_if([](const OwnRead& check) {
        const bool unsent = check.attempt.state() == Attempt::State::queued;
        if (unsent) check.attempt.device().in_check = false;
        return unsent;
    });
    turn_away([&](Attempt& attempt) {
        return tries_again(attempt, result, Ending::link_unopened, now) ? std::nullopt
                                                                        : std::optional(result);
    });
    // Also the devices whose requests gave up before the link did.
    for (auto& [key, device] : devices_) {
        if (device.health.state() != State::doubtful && (!device.awaits_link || device.attempts > 0))
            continue;
        const bool was_offline = device.health.is_offline();
        device.awaits_link = false;
        device.health.failed({}, result, device.limits, Health::Evidence::conclusive, now);
        report(device, was_offline, result, now);
    }
    if (!queue_.empty()) link_->wake();
}

}  // namespace coilgate::router
