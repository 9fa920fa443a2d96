#include "router/job.h"

#include <algorithm>
#include <utility>

#include "router/channel.h"

namespace coilgate::router {

Job::Job(Clock& clock, std::function<void(Job&)>& on_alarm, std::uint64_t ticket,
         std::shared_ptr<Origin> origin, Request request, Callback callback)
    : ticket(ticket),
      origin(std::move(origin)),
      request(std::move(request)),
      submitted(clock.now()),
      callback_(std::move(callback)),
      alarm_(clock, [this, &on_alarm] { on_alarm(*this); }) {
    alarm_.start_at(this->request.deadline);
}

bool Job::is_on_the_wire() const {
    return std::ranges::any_of(tries_,
                               [](const Try& each) { return each.attempt.state() == Attempt::State::sent; });
}

bool Job::has_under_way_beside(const Attempt& attempt) const {
    return std::ranges::any_of(
        tries_, [&](const Try& each) { return &each.attempt != &attempt && each.attempt.is_under_way(); });
}

bool Job::was_sent() const {
    return sent_before_recall_ || std::ranges::any_of(tries_, [](const Try& each) {
               return each.attempt.delivery() != Attempt::Delivery::not_sent;
           });
}

bool Job::was_sent_on(const std::function<bool(const Route&)>& is_meant) const {
    return std::ranges::any_of(tries_, [&](const Try& each) {
        return each.attempt.delivery() == Attempt::Delivery::possible && is_meant(each.attempt.route);
    });
}

const Route* Job::first_route() const {
    if (admission_->revoked) return nullptr;
    return admission_->pinned ? &*admission_->pinned : &admission_->first;
}

const Route* Job::after(const Route& route) const {
    const auto may_have_written = [&](const Try& each) {
        return each.attempt.route.logical == route.logical &&
               each.attempt.delivery() == Attempt::Delivery::possible;
    };
    if (request.writes() && route.failover_writes != config::FailoverWrites::always &&
        std::ranges::any_of(tries_, may_have_written))
        return nullptr;
    const bool changes_device = request.writes() || request.purpose == Purpose::reserve;
    return changes_device && route.failover_writes == config::FailoverWrites::never ? nullptr
                                                                                    : route.failover;
}

const Route* Job::untried(const Route* route) const {
    const auto is_there = [&route](const Try& each) { return each.attempt.route.logical == route->logical; };
    while (route != nullptr &&
           (!route->is_open_to(request) || admission_->overtaken[number(route->logical)] ||
            std::ranges::any_of(tries_, is_there)))
        route = after(*route);
    return route;
}

const Route* Job::next_route() const { return untried(first_route()); }

const Route* Job::in_force(const Attempt& attempt) const {
    const Route* route = first_route();
    while (route != nullptr && route->logical != attempt.route.logical) route = after(*route);
    return route != nullptr && route->is_open_to(request) && route->reaches(attempt.route) ? route : nullptr;
}

void Job::admit(Admission admission) {
    admission_ = std::move(admission);
    if (state_ == State::locating) state_ = State::held;
    if (!request.writes()) return;
    if (!was_sent()) let_caches_serve();
    // The whole chain, since two routes may well lead to one device.
    for (const Route* each = &admission_->first; each != nullptr; each = each->failover) {
        may_write_to_.emplace_back(each->channel, each->physical);
        each->channel->write_begins(each->physical);
    }
}

void Job::let_caches_serve() {
    for (const auto& [channel, unit] : may_write_to_) channel->write_ends(unit);
    may_write_to_.clear();
}

// The stand-ins get their timeouts and half as much again, for connecting and queueing, but at most half the
// time. Where all the timeouts fit, this route has the whole of its own.
Attempt::Share Job::share_on(const Route& route, TimePoint now) const {
    const Route* stand_in = untried(after(route));
    if (stand_in == nullptr) return {request.deadline};
    Duration timeouts{};
    for (const Route* each = stand_in; each != nullptr; each = each->failover) timeouts += each->timeout;
    const Duration left = request.deadline - now;
    TimePoint end = request.deadline - std::min(timeouts * 3 / 2, left / 2);
    // A request has always spent a moment since it was submitted, which must not spoil an exact fit.
    if (route.timeout + stand_in->timeout <= left + left / 100) end = std::max(end, now + route.timeout);
    return {end,
            !request.writes() && (request.purpose == Purpose::reserve || stand_in->channel == route.channel)};
}

Attempt& Job::start_attempt(const Route& route, TimePoint now) {
    state_ = State::attempting;
    const auto far_pin = route.link->traits().relays ? admission_->far_pin : std::nullopt;
    Try& latest =
        tries_.emplace_back(request, this, route, admission_->routes, share_on(route, now), far_pin);
    latest.stats = route.channel->stats_of(route);
    if (latest.stats && std::exchange(counted_in_, latest.stats.get()) != latest.stats.get())
        latest.stats->count_request(now);
    if (next_route() != nullptr) alarm_.start_at(now + (request.deadline - now) / 2);
    return latest.attempt;
}

void Job::recall() {
    sent_before_recall_ = was_sent();
    tries_.remove_if([](Try& each) {
        if (each.attempt.state() != Attempt::State::queued) return false;
        each.attempt.route.channel->withdraw(each.attempt);
        return true;
    });
    if (state_ == State::attempting && !is_on_the_wire()) state_ = State::held;
}

std::shared_ptr<UnitStats> Job::take_stats(const Attempt& attempt) {
    return std::move(
        std::ranges::find(tries_, &attempt, [](const Try& each) { return &each.attempt; })->stats);
}

void Job::linger(TimePoint until) {
    state_ = State::lingering;
    alarm_.start_at(until);
}

void Job::abandon() {
    if (answer_ == Answer::awaited) answer_ = Answer::unwanted;
    callback_ = {};
}

void Job::regret_cut_waits() {
    for (const Try& each : tries_) {
        if (each.attempt.was_cut_short()) each.attempt.device().needs_whole_wait = true;
    }
}

Callback Job::give_answer() {
    answer_ = Answer::given;
    alarm_.stop();
    return std::exchange(callback_, {});
}

void Job::finish() {
    state_ = State::done;
    let_caches_serve();
    alarm_.stop();
}

}  // namespace coilgate::router
