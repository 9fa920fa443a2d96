#include "router/router.h"

#include <algorithm>
#include <cerrno>
#include <set>

#include "base/text.h"
#include "modbus/request.h"
#include "router/write_watch.h"

namespace coilgate::router {
namespace {

Result shutting_down() { return {Failure::stopping, "the gateway is stopping"}; }

/// For a job that has no route left to try.
Result dead_end(const Job& job) {
    const Admission& admission = *job.admission();
    const config::Link& link = *(admission.pinned ? *admission.pinned : admission.first).link;
    if (admission.overtaken.any() && !job.was_sent())
        return {Failure::unreachable, "a reload has moved it to where a later request has gone already"};
    if (job.attempt() != nullptr)
        return {job.was_sent() ? Failure::lost : Failure::unreachable, "a reload has removed its stand-in"};
    if (!link.enabled)
        return {Failure::unreachable, fmt::format("link {} is switched off", quote(link.name)), EHOSTUNREACH};
    return {.failure = Failure::unreachable,
            .detail = fmt::format("a request from a {} is not passed to another", link.traits().name),
            .relay_error = RelayError::no_such_unit};
}

}  // namespace

Router::Router(Clock& clock, Network& network)
    : context_{clock, network, *this},
      host_names_(network, [this](const Target& target,
                                  const HostNames::Answer& answer) { name_resolved(target, answer); }),
      alarm_([this](Job& job) { alarm(job); }),
      settle_timer_(clock, [this] { settle(); }),
      grace_timer_(clock, [this] {
          routes_.close(shutting_down());
          while (!jobs_.empty()) end(jobs_.front(), shutting_down());
      }) {}

Router::~Router() { routes_.close(shutting_down()); }

void Router::configure(const config::Config& config) {
    context_.diagnostics.enabled = config.gateway.diagnostics;
    gate_.configure(config.rules);
    context_.hosts.configure(config);
    // Before, so that a link that closes fails only what is on its wire; after, for what that has queued
    // anew.
    for (Job& job : jobs_) job.recall();
    reloading_ = true;
    routes_.configure(config);
    reloading_ = false;
    for (Job& job : jobs_) {
        job.recall();
        if (job.origin->writes > 0 && job.is_on_the_wire()) job.origin->trail.add(*job.attempt());
    }

    for (auto next = jobs_.begin(); next != jobs_.end();) review(*next++);
    for (Job& job : jobs_) job.origin->sequencer.forget(job);
    for (Job& job : jobs_) job.origin->sequencer.enlist(job);
    std::vector<Job*> free;
    std::set<const Origin*> released;
    for (Job& job : jobs_) {
        if (released.insert(job.origin.get()).second)
            std::ranges::copy(job.origin->sequencer.release(), std::back_inserter(free));
    }
    std::ranges::sort(free, {}, &Job::ticket);
    for (Job* job : free) dispatch(*job);
}

void Router::stop(Duration grace, std::function<void()> stopped) {
    stopping_ = true;
    stopped_ = std::move(stopped);
    grace_timer_.start(grace);
    settle_timer_.soon();
}

std::uint64_t Router::submit(const std::shared_ptr<Origin>& origin, Request request, Callback callback) {
    Job& job = jobs_.emplace_back(context_.clock, alarm_, ++tickets_, origin, std::move(request),
                                  std::move(callback));
    job.in_router_ = std::prev(jobs_.end());
    ++origin->jobs;
    if (job.request.writes()) ++origin->writes;

    const Request& asked = job.request;
    // Whether a write of 32-bit registers is well formed depends on its route, and is decided there.
    if (modbus::malformed(asked.pdu, {modbus::Quirk::wide_registers})) {
        const auto route =
            asked.target.kind != Target::host ? routes_.find(asked.target, asked.unit) : std::nullopt;
        const auto fault = modbus::malformed(asked.pdu, route ? route->link->quirks : modbus::Quirks{});
        if (const auto stats = route ? route->channel->stats_of(*route) : nullptr) ++stats->counters.invalid;
        end(job, {.failure = Failure::invalid,
                  .detail = fmt::format("not a well-formed request for function {}", asked.pdu.function()),
                  .pdu = modbus::Pdu::exception_reply(
                      asked.pdu.function(), fault.value_or(modbus::Exception::illegal_data_value))});
    } else if (stopping_) {
        end(job, shutting_down());
    } else if (origin->jobs > most_per_origin) {
        end(job, {Failure::queue_full, "too many requests are under way"});
    } else {
        locate(job);
    }
    if (job.state() != Job::State::done && origin->sequencer.admit(job)) dispatch(job, true);
    if (job.state() == Job::State::held) drop_if_waiting(job);
    return job.ticket;
}

void Router::disturb_watches(const Job& job) {
    for (WriteWatch* watch : watches_) watch->notice(job);
}

void Router::withdraw(const Origin& origin, const Result& result) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (job.origin.get() == &origin && !job.is_on_the_wire()) end(job, result);
    }
}

void Router::reserve(Origin& origin, const Route* route) {
    if (origin.reserved) origin.reserved->channel->release(*origin.reserved, origin);
    origin.reserved.reset();
    if (route == nullptr) return;
    origin.reserved = route->device();
    route->channel->reserve(*route, origin);
}

void Router::dispatch(Job& job, bool just_judged) {
    const Route* route = job.next_route();
    if (route == nullptr) return end(job, dead_end(job));
    if (!just_judged || route != &job.admission()->first || modbus::is_wide_write(job.request.pdu)) {
        const auto refusal = objection(job, *route);
        // A read that is still under way on its primary may yet be answered there.
        if (refusal && job.attempt() != nullptr && job.attempt()->is_under_way()) return;
        if (refusal) return end(job, *refusal);
    }
    Attempt& attempt = job.start_attempt(*route, context_.clock.now());
    if (job.request.purpose == Purpose::reserve) reserve(*job.origin, route);
    route->channel->submit(attempt);
    drop_if_waiting(job);
}

void Router::stop_queueing_writes(Origin& origin, TimePoint since) {
    origin.writes_may_wait = false;
    for (auto next = jobs_.begin(); next != jobs_.end() && origin.writes > 0;) {
        Job& job = *next++;
        if (job.origin.get() == &origin) drop_if_waiting(job, job.submitted < since);
    }
}

void Router::drop_if_waiting(Job& job, bool even_if_next) {
    if (job.origin->writes_may_wait || !job.request.writes() || job.answer() == Job::Answer::given ||
        job.is_on_the_wire())
        return;
    const Attempt* attempt = job.attempt();
    if (!even_if_next && attempt != nullptr && attempt->route.channel->is_next(*attempt)) return;
    end(job, {Failure::timeout,
              "its master's stream ended while it had to wait, so the master may have given up"});
}

void Router::alarm(Job& job) {
    if (job.state() == Job::State::lingering) return end(job, {Failure::lost}, job.attempt());
    const TimePoint now = context_.clock.now();
    if (now < job.request.deadline) return leave_time_for_stand_in(job, now);
    const Attempt* attempt = job.attempt();
    if (attempt != nullptr && attempt->state() == Attempt::State::queued && !job.was_sent() &&
        attempt->route.channel->connecting())
        return end(job, attempt->route.channel->still_connecting());
    end(job, {Failure::timeout, job.was_sent() ? "no reply came before the deadline"
                                               : "the deadline passed before it could be sent"});
}

/// Called when half of an attempt's time is up, and again when its share of the time ends.
void Router::leave_time_for_stand_in(Job& job, TimePoint now) {
    job.alarm_.start_at(job.request.deadline);
    Attempt* attempt = job.attempt();
    if (attempt == nullptr || !attempt->is_under_way() || job.next_route() == nullptr) return;
    Channel& channel = *attempt->route.channel;
    const bool queued = attempt->state() == Attempt::State::queued;
    const auto give_up = [&](const Result& result) {
        channel.withdraw(*attempt);
        returned(*attempt, result);
    };
    // A host that is switched off takes longer than that to be found unreachable.
    if (queued && channel.connecting()) return give_up(channel.still_connecting());
    if (now < attempt->share.end) return job.alarm_.start_at(attempt->share.end);
    if (job.answer() != Job::Answer::awaited) return;
    if (attempt->writes()) {
        // A write waits for a primary that is merely busy.
        if (queued && attempt->device().health.is_failing())
            give_up({Failure::timeout, "the unit has failed, and its turn did not come in time"});
        return;
    }
    if (job.in_sequencer_ || (queued && channel.is_behind_own_write(*attempt))) {
        // The stand-in may be the same device, and the read must see that write.
        const Duration left = job.request.deadline - now;
        return job.alarm_.start(left > 20ms ? left / 2 : left);
    }
    if (attempt->share.gives_way)
        return queued ? give_up({Failure::timeout, "its turn did not come in time"}) : void();
    // The first attempt goes on, so a slow primary is not taken for a dead one, and may still be the first to
    // answer.
    if (const auto& stats = job.tries_.back().stats) ++stats->counters.failovers;
    dispatch(job);
}

void Router::returned(Attempt& attempt, const Result& result) {
    Job& job = *attempt.job;
    const Step step = next_step(attempt, result, Ending::left_channel, context_.clock.now());
    const bool beside_a_write = job.origin->writes > (attempt.writes() ? 1U : 0U);
    if (beside_a_write && (result.cached || attempt.delivery() == Attempt::Delivery::possible))
        job.origin->trail.add(attempt);
    count(attempt, result, step == Step::fail_over);
    switch (step) {
    case Step::fail_over:
        // The reload, or else the sequencer, then lets it go on.
        if (reloading_ || (job.in_sequencer_ && !attempt.writes()))
            return job.is_on_the_wire() ? void() : job.hold();
        return dispatch(job);
    case Step::wait: return;
    case Step::linger:
        answer(job, result, &attempt);
        return job.linger(std::min(attempt.deadline, attempt.sent_at() + attempt.wait));
    default: return end(job, result, &attempt);
    }
}

void Router::answer(Job& job, const Result& result, const Attempt* by) {
    if (job.answer() == Job::Answer::given) return;
    if (by == nullptr) {
        by = job.attempt();
        // It is no fault of the unit's if the master has gone.
        if (by != nullptr && job.answer() == Job::Answer::awaited) count(*by, result);
    }
    const Route* route = by != nullptr ? &by->route : job.admission() ? &job.admission()->first : nullptr;
    if (result.device_failed() && job.answer() == Job::Answer::awaited) job.regret_cut_waits();
    journal_.record(job, route, result);
    if (Callback callback = job.give_answer()) {
        Result& delivered =
            deliveries_.emplace_back(Delivery{job.origin, job.ticket, std::move(callback), result}).result;
        delivered.unsent = !job.was_sent();
        delivered.served_by = route != nullptr ? route->logical : modbus::UnitId{};
    }
    settle_timer_.soon();
}

void Router::end(Job& job, const Result& result, const Attempt* by) {
    if (job.state() == Job::State::done) return;  // two of its attempts have left a channel together
    answer(job, result, by);
    job.recall();
    if (job.is_on_the_wire()) return;
    if (job.request.writes() && job.was_sent()) disturb_watches(job);
    const Purpose purpose = job.request.purpose;
    if (result.succeeded() && (purpose == Purpose::reserve || purpose == Purpose::checked_write)) {
        job.origin->pinned = by->route.device();
        job.origin->pinned_at_relay = result.served_beyond;
    }
    if (job.origin->sequencer.forget(job)) release_later(job.origin);
    job.finish();
    --job.origin->jobs;
    if (job.request.writes() && --job.origin->writes == 0) job.origin->trail.clear();
    ended_.splice(ended_.end(), jobs_, job.in_router_);
    settle_timer_.soon();
}

void Router::cancel(Origin& origin, std::optional<std::uint64_t> ticket) {
    if (!ticket) reserve(origin, nullptr);
    for (auto next = jobs_.begin(); next != jobs_.end() && origin.jobs > 0;) {
        Job& job = *next++;
        if (job.origin.get() != &origin || (ticket && job.ticket != ticket)) continue;
        job.abandon();
        // The outcome of what is on the wire is still worth its line in the log.
        job.is_on_the_wire() ? job.recall() : end(job, {Failure::timeout, "its master has gone or moved on"});
    }
    for (Delivery& delivery : deliveries_) {
        if (delivery.origin.get() == &origin && (!ticket || delivery.ticket == ticket))
            delivery.callback = {};
    }
}

void Router::release_later(const std::shared_ptr<Origin>& origin) {
    if (!std::exchange(origin->release_due, true)) to_release_.push_back(origin);
    settle_timer_.soon();
}

// Results are delivered from here alone, so a door's callback never runs inside a call of its own, or of a
// link.
void Router::settle() {
    for (const auto& origin : std::exchange(to_release_, {})) {
        origin->release_due = false;
        for (Job* job : origin->sequencer.release()) dispatch(*job);
    }
    for (std::size_t count = deliveries_.size(); count > 0; --count) {
        const Callback callback = std::exchange(deliveries_.front().callback, {});
        if (callback) callback(deliveries_.front().result);
        deliveries_.pop_front();
    }
    ended_.clear();
    if (stopped_ && jobs_.empty() && deliveries_.empty()) std::exchange(stopped_, {})();
}

void Router::count(const Attempt& attempt, const Result& result, bool fails_over) {
    const auto stats = attempt.job->take_stats(attempt);
    if (!stats) return;
    if (fails_over) ++stats->counters.failovers;
    stats->count_result(!attempt.writes(), result, context_.clock.now());
    const bool only_queued = result.failure == Failure::timeout &&
                             attempt.delivery() != Attempt::Delivery::possible && !result.relay_error;
    if (attempt.route.link->traits().relays && !only_queued) stats->count_relay_error(result);
}

}  // namespace coilgate::router
