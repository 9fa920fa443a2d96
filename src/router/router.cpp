#include "router/router.h"

#include "modbus/request.h"
#include "router/write_watch.h"

namespace coilgate::router {
namespace {

Result shutting_down() { return {Failure::stopping, "the gateway is stopping"}; }

}  // namespace

Router::Router(Clock& clock, Network& network)
    : context_{clock, network, *this},
      host_names_(
          clock, network,
          [this](const std::string& name, const HostNames::Answer& answer) { name_resolved(name, answer); }),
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
    routes_.configure(config);
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (!job.admission() || job.answer() == Job::Answer::given || job.is_on_the_wire()) continue;
        if (const auto refusal = objection(*job.attempt())) end(job, *refusal);
    }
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

    const Request& asked = job.request;
    if (const auto fault = modbus::malformed(asked.pdu)) {
        const auto route =
            asked.target.kind != Target::host ? routes_.find(asked.target, asked.unit) : std::nullopt;
        if (const auto stats = route ? route->channel->stats_of(*route) : nullptr) ++stats->counters.invalid;
        end(job, {.failure = Failure::invalid,
                  .detail = fmt::format("not a well-formed request for function {}", asked.pdu.function()),
                  .pdu = modbus::Pdu::exception_reply(asked.pdu.function(), *fault)});
    } else if (stopping_) {
        end(job, shutting_down());
    } else if (origin->jobs > most_per_origin) {
        end(job, {Failure::queue_full, "too many requests are under way"});
    } else {
        locate(job);
    }
    if (job.state() != Job::State::done && origin->sequencer.admit(job)) dispatch(job);
    return job.ticket;
}

void Router::disturb_watches(const Job& job) {
    for (WriteWatch* watch : watches_) watch->notice(job.admission()->first, job.request.pdu);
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

void Router::dispatch(Job& job) {
    Attempt& attempt = *job.attempt();
    const Route& route = attempt.route;
    if (!route.is_open_to(job.request)) {
        job.start_attempt(nullptr);
        return returned(attempt, {.failure = Failure::unreachable,
                                  .detail = fmt::format("a request from a {} is not passed to another",
                                                        route.link->traits().name),
                                  .relay_error = RelayError::no_such_unit});
    }
    job.start_attempt(route.channel->stats_of(route));
    if (job.stats_) job.stats_->count_request(context_.clock.now());
    if (job.stand_in() != nullptr) {
        const TimePoint now = context_.clock.now();
        job.alarm_.start_at(now + (job.request.deadline - now) / 2);
    }
    if (job.request.purpose == Purpose::reserve) reserve(*job.origin, &route);
    route.channel->submit(attempt);
}

void Router::alarm(Job& job) {
    if (job.state() == Job::State::lingering) return end(job, {Failure::lost});
    Attempt* attempt = job.attempt();
    const bool awaits_link = job.is_queued() && attempt->route.channel->connecting();
    if (context_.clock.now() >= job.request.deadline) {
        if (awaits_link && !job.was_sent()) return end(job, attempt->route.channel->still_connecting());
        return end(job, {Failure::timeout, job.was_sent() ? "no reply came before the deadline"
                                                          : "the deadline passed before it could be sent"});
    }
    // Half the time is up. A host that is switched off takes longer than that to be found unreachable.
    job.alarm_.start_at(job.request.deadline);
    if (!awaits_link || job.stand_in() == nullptr) return;
    attempt->route.channel->withdraw(*attempt);
    returned(*attempt, attempt->route.channel->still_connecting());
}

void Router::returned(Attempt& attempt, const Result& result) {
    Job& job = *attempt.job;
    switch (next_step(attempt, result, Ending::left_channel, context_.clock.now())) {
    case Step::fail_over: return fail_over(job, result);
    case Step::linger:
        answer(job, result);
        return job.linger(std::min(attempt.deadline, attempt.sent_at() + attempt.wait));
    default: return end(job, result);
    }
}

void Router::fail_over(Job& job, const Result& result) {
    if (job.stats_) ++job.stats_->counters.failovers;
    count(job, result);
    job.aim_at(*job.stand_in(), std::nullopt);
    if (const auto refusal = objection(*job.attempt())) return end(job, *refusal);
    dispatch(job);
}

void Router::answer(Job& job, const Result& result) {
    if (job.answer() == Job::Answer::given) return;
    count(job, result);
    journal_.record(job, result);
    if (Callback callback = job.give_answer()) {
        Result& delivered =
            deliveries_.emplace_back(Delivery{job.origin, job.ticket, std::move(callback), result}).result;
        delivered.unsent = !job.was_sent();
        delivered.served_by = job.attempt() != nullptr ? job.attempt()->route.logical : modbus::UnitId{};
    }
    settle_timer_.soon();
}

void Router::end(Job& job, const Result& result) {
    answer(job, result);
    if (job.is_on_the_wire()) return;
    if (job.is_queued()) job.attempt()->route.channel->withdraw(*job.attempt());
    if (job.admission() && job.request.writes()) {
        for (const Route* each = &job.admission()->first; each != nullptr; each = each->failover)
            each->channel->write_ends(each->physical);
        if (job.was_sent()) disturb_watches(job);
    }
    const Purpose purpose = job.request.purpose;
    if (result.succeeded() && (purpose == Purpose::reserve || purpose == Purpose::checked_write)) {
        job.origin->pinned = job.attempt()->route.device();
        job.origin->pinned_at_relay = result.served_by;
    }
    if (job.origin->sequencer.forget(job)) release_later(job.origin);
    job.finish();
    --job.origin->jobs;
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
        if (!job.is_on_the_wire()) end(job, {Failure::timeout, "its master has gone or moved on"});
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
        for (Job* job : origin->sequencer.release()) {
            const auto refusal = objection(*job->attempt());
            refusal ? end(*job, *refusal) : dispatch(*job);
        }
    }
    for (std::size_t count = deliveries_.size(); count > 0; --count) {
        const Callback callback = std::exchange(deliveries_.front().callback, {});
        if (callback) callback(deliveries_.front().result);
        deliveries_.pop_front();
    }
    ended_.clear();
    if (stopped_ && jobs_.empty() && deliveries_.empty()) std::exchange(stopped_, {})();
}

void Router::count(Job& job, const Result& result) {
    const auto stats = std::move(job.stats_);
    if (!stats) return;
    const Attempt& attempt = *job.attempt();
    stats->count_result(!attempt.writes(), result, context_.clock.now());
    const bool only_queued = result.failure == Failure::timeout &&
                             attempt.delivery() != Attempt::Delivery::possible && !result.relay_error;
    if (attempt.route.link->traits().relays && !only_queued) stats->count_relay_error(result);
}

}  // namespace coilgate::router
