#include "router/router.h"

#include <cerrno>

#include "base/text.h"
#include "modbus/request.h"
#include "router/write_watch.h"

namespace coilgate::router {
namespace {

Result shutting_down() { return {Failure::stopping, "the gateway is stopping"}; }

/// The first route from this one on that the job may take.
const Route* open_to(const Job& job, const Route* route) {
    while (route != nullptr && job.relayed && route->link->traits().relays) route = route->failover;
    return route;
}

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
        if (!job.admitted || job.answered || job.state == Job::State::sent) continue;
        if (const auto refusal = objection(job)) end(job, *refusal);
    }
}

void Router::stop(Duration grace, std::function<void()> stopped) {
    stopping_ = true;
    stopped_ = std::move(stopped);
    grace_timer_.start(grace);
    settle_timer_.soon();
}

std::uint64_t Router::submit(const std::shared_ptr<Origin>& origin, Request request, Callback callback) {
    Job& job = jobs_.emplace_back(context_.clock, alarm_);
    job.self = std::prev(jobs_.end());
    job.ticket = ++tickets_;
    job.origin = origin;
    job.callback = std::move(callback);
    job.target = std::move(request.target);
    job.policy = request.policy;
    job.purpose = request.purpose;
    job.pin = request.pin;
    job.relayed = request.relayed;
    job.asked = request.unit;
    job.pdu = request.pdu;
    job.deadline = request.deadline;
    job.timer.start_at(job.deadline);
    ++origin->jobs;

    if (const auto fault = modbus::malformed(job.pdu)) {
        const auto route =
            job.target.kind != Target::host ? routes_.find(job.target, job.asked) : std::nullopt;
        if (const auto stats = route ? route->channel->stats_of(*route) : nullptr) ++stats->counters.invalid;
        end(job, {.failure = Failure::invalid,
                  .detail = fmt::format("not a well-formed request for function {}", job.pdu.function()),
                  .pdu = modbus::Pdu::exception_reply(job.pdu.function(), *fault)});
    } else if (stopping_) {
        end(job, shutting_down());
    } else if (origin->jobs > most_per_origin) {
        end(job, {Failure::queue_full, "too many requests are under way"});
    } else {
        locate(job);
    }
    if (job.state != Job::State::done && origin->sequencer.admit(job)) dispatch(job);
    return job.ticket;
}

/// Finds the job's route and puts it to the rules, or else starts the lookup that this needs.
void Router::locate(Job& job) {
    const std::string& name = job.target.name;
    if (job.target.kind != Target::host) {
        const auto route = routes_.find(job.target, job.asked);
        if (!route && job.target.kind == Target::link)
            return end(job, {Failure::invalid, "there is no link " + quote(name)});
        admit(job, route);
    } else if (const auto address = IpAddress::parse(name)) {
        admit_host(job, {{*address}});
    } else if (!gate_.may_admit_host(job)) {
        end(job, {Failure::refused, "no rule allows it"});
    } else if (const HostNames::Answer* answer = host_names_.known(name)) {
        admit_host(job, *answer);
    } else if (!host_names_.look_up(name)) {
        end(job, {Failure::queue_full, "too many host names are being looked up"});
    }
}

void Router::name_resolved(const std::string& name, const HostNames::Answer& answer) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (!job.admitted && job.target.name == name && admit_host(job, answer)) release_later(job.origin);
    }
}

bool Router::admit_host(Job& job, const HostNames::Answer& answer) {
    std::optional<Route> route;
    for (const IpAddress& address : answer.addresses) {
        if (address.is_unspecified()) continue;
        job.named = {address, job.target.port};
        route = routes_.find(*job.named, job.asked);
        if (&address == &answer.addresses.back() || gate_.would_admit(job, *route)) break;
    }
    if (route) return admit(job, std::move(route));
    end(job, {Failure::unreachable,
              fmt::format("{} has no address: {}", quote(job.target.name), answer.reason), EHOSTUNREACH});
    return false;
}

bool Router::admit(Job& job, std::optional<Route> route) {
    std::optional<Result> refusal;
    if (!is_own_read(job.purpose))
        refusal = gate_.admit(job, route ? &*route : nullptr, context_.clock.now());
    if (!refusal && !route)
        refusal = {Failure::no_route, fmt::format("no unit has the logical ID {}", number(job.asked))};
    if (!refusal && job.named && !routes_.connect(*route, *job.named))
        refusal = {Failure::queue_full, "too many hosts are in use"};
    if (refusal) {
        end(job, *refusal);
        return false;
    }
    job.admitted = true;
    job.routes = routes_.keep();
    job.route = job.first = std::move(*route);
    // The whole chain, since two routes may well lead to one device.
    for (const Route* each = &job.first; each != nullptr && job.writes(); each = each->failover) {
        each->channel->write_begins(each->physical);
    }
    if (job.writes()) disturb_watches(job);
    return (!job.pin && !job.origin->pinned) || follow_pin(job);
}

bool Router::follow_pin(Job& job) {
    const auto is_pinned = [&job](const Route& route) {
        return job.pin ? route.logical == *job.pin : route.reaches(*job.origin->pinned);
    };
    const Route* route = &job.first;
    while (route != nullptr && !is_pinned(*route)) {
        const bool stays = job.writes() && route->failover_writes == config::FailoverWrites::never;
        route = stays ? nullptr : route->failover;
    }
    std::optional<Result> refusal = Result{Failure::no_route, "the unit has been mapped anew meanwhile"};
    if (job.pin) refusal = {Failure::unreachable, "the unit that was read is not one that it may go to"};
    if (route != nullptr) {
        job.route = *route;
        job.route.failover = nullptr;
        if (!job.pin && route->link->traits().relays) job.pin = job.origin->pinned_at_relay;
        refusal = objection(job);
    }
    if (refusal) end(job, *refusal);
    return !refusal;
}

void Router::disturb_watches(const Job& job) {
    for (WriteWatch* watch : watches_) watch->notice(job.first, job.pdu);
}

void Router::withdraw(const Origin& origin, const Result& result) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (job.origin.get() == &origin && job.state != Job::State::sent) end(job, result);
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
    if (open_to(job, &job.route) != &job.route) {
        return returned(job, {.failure = Failure::unreachable,
                              .detail = fmt::format("a request from a {} is not passed to another",
                                                    job.route.link->traits().name),
                              .relay_error = RelayError::no_such_unit});
    }
    if (job.may_fail_over()) {
        const TimePoint now = context_.clock.now();
        job.timer.start_at(now + (job.deadline - now) / 2);
    }
    job.stats = job.route.channel->stats_of(job.route);
    if (job.stats) job.stats->count_request(context_.clock.now());
    if (job.purpose == Purpose::reserve) reserve(*job.origin, &job.route);
    job.route.channel->submit(job);
}

void Router::alarm(Job& job) {
    if (job.state == Job::State::lingering) return end(job, {Failure::lost});
    if (context_.clock.now() >= job.deadline) {
        if (job.state == Job::State::queued && !job.was_sent && job.route.channel->connecting())
            return end(job, job.route.channel->still_connecting());
        return end(job, {Failure::timeout, job.was_sent ? "no reply came before the deadline"
                                                        : "the deadline passed before it could be sent"});
    }
    // Half the time is up. A host that is switched off takes longer than that to be found unreachable.
    job.timer.start_at(job.deadline);
    if (job.state != Job::State::queued || !job.may_fail_over() || !job.route.channel->connecting()) return;
    job.route.channel->withdraw(job);
    returned(job, job.route.channel->still_connecting());
}

void Router::returned(Job& job, const Result& result) {
    const bool repeats_write =
        job.writes() && job.sent_here && job.route.failover_writes != config::FailoverWrites::always;
    const Route* next = job.may_fail_over() ? open_to(job, job.route.failover) : nullptr;
    if (repeats_write && result.failure == Failure::lost && job.route.link->traits().lost_may_arrive) {
        answer(job, result);
        job.state = Job::State::lingering;
        return job.timer.start_at(std::min(job.deadline, job.sent_at + job.wait));
    }
    if (!job.callback || !result.device_failed() || next == nullptr || repeats_write) return end(job, result);
    if (job.stats) ++job.stats->counters.failovers;
    count(job, result);
    job.route = *next;
    job.sent_here = false;
    if (const auto refusal = objection(job)) return end(job, *refusal);
    dispatch(job);
}

std::optional<Result> Router::objection(const Job& job) {
    const auto addresses = job.route.channel->addresses();
    if (job.named && (addresses.empty() || addresses.front() != job.named->address)) {
        return Result{Failure::unreachable, "the link to that host has moved to another address",
                      EHOSTUNREACH};
    }
    return is_own_read(job.purpose) ? std::nullopt : gate_.recheck(job);
}

void Router::answer(Job& job, const Result& result) {
    if (job.answered) return;
    job.answered = true;
    job.timer.stop();
    count(job, result);
    journal_.record(job, result);
    if (job.callback) {
        deliveries_.push_back({job.origin, job.ticket, std::exchange(job.callback, {}), result});
        deliveries_.back().result.unsent = !job.was_sent;
        deliveries_.back().result.served_by = job.route.logical;
    }
    settle_timer_.soon();
}

void Router::end(Job& job, const Result& result) {
    answer(job, result);
    if (job.state == Job::State::sent) return;
    if (job.state == Job::State::queued) job.route.channel->withdraw(job);
    for (const Route* each = &job.first; each != nullptr && job.admitted && job.writes();
         each = each->failover) {
        each->channel->write_ends(each->physical);
    }
    if (job.writes() && job.was_sent) disturb_watches(job);
    if (result.succeeded() && (job.purpose == Purpose::reserve || job.purpose == Purpose::checked_write)) {
        job.origin->pinned = job.route.device();
        job.origin->pinned_at_relay = result.served_by;
    }
    if (job.turn) {
        job.origin->sequencer.forget(job);
        release_later(job.origin);
    }
    job.state = Job::State::done;
    --job.origin->jobs;
    ended_.splice(ended_.end(), jobs_, job.self);
    settle_timer_.soon();
}

void Router::cancel(Origin& origin, std::optional<std::uint64_t> ticket) {
    if (!ticket) reserve(origin, nullptr);
    for (auto next = jobs_.begin(); next != jobs_.end() && origin.jobs > 0;) {
        Job& job = *next++;
        if (job.origin.get() != &origin || (ticket && job.ticket != ticket)) continue;
        job.callback = {};
        if (job.state != Job::State::sent) job.stats.reset();  // no fault of the unit's
        // The outcome of what is on the wire is still worth its line in the log.
        if (job.state != Job::State::sent) end(job, {Failure::timeout, "its master has gone or moved on"});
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
            const auto refusal = objection(*job);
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
    const auto stats = std::move(job.stats);
    if (!stats) return;
    stats->count_result(!job.writes(), result, context_.clock.now());
    const bool only_queued = result.failure == Failure::timeout && !job.sent_here && !result.relay_error;
    if (job.route.link->traits().relays && !only_queued) stats->count_relay_error(result);
}

}  // namespace coilgate::router
