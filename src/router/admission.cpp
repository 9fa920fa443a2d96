// The part of the router that finds a request's route, and puts it to the rules.
#include <cerrno>

#include "base/text.h"
#include "router/router.h"

namespace coilgate::router {

/// Finds the job's route and puts it to the rules, or else starts the lookup that this needs.
void Router::locate(Job& job) {
    const Target& target = job.request.target;
    if (target.kind != Target::host) {
        const auto route = routes_.find(target, job.request.unit);
        if (!route && target.kind == Target::link)
            return end(job, {Failure::invalid, "there is no link " + quote(target.name)});
        admit(job, route);
    } else if (const auto address = IpAddress::parse(target.name)) {
        admit_host(job, {{*address}});
    } else if (!gate_.may_admit_host(job)) {
        end(job, {Failure::refused, "no rule allows it"});
    } else if (const HostNames::Answer* answer = host_names_.known(target.name)) {
        admit_host(job, *answer);
    } else if (!host_names_.look_up(target.name)) {
        end(job, {Failure::queue_full, "too many host names are being looked up"});
    }
}

void Router::name_resolved(const std::string& name, const HostNames::Answer& answer) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (job.state() == Job::State::locating && job.request.target.name == name && admit_host(job, answer))
            release_later(job.origin);
    }
}

bool Router::admit_host(Job& job, const HostNames::Answer& answer) {
    const Target& target = job.request.target;
    std::optional<Route> route;
    Endpoint named;
    for (const IpAddress& address : answer.addresses) {
        if (address.is_unspecified()) continue;
        named = {address, target.port};
        route = routes_.find(named, job.request.unit);
        if (&address == &answer.addresses.back() || gate_.would_admit(job, named, *route)) break;
    }
    if (route) return admit(job, std::move(route), named);
    end(job, {Failure::unreachable, fmt::format("{} has no address: {}", quote(target.name), answer.reason),
              EHOSTUNREACH});
    return false;
}

bool Router::admit(Job& job, std::optional<Route> route, std::optional<Endpoint> named) {
    const Request& request = job.request;
    std::optional<Result> refusal;
    if (!is_own_read(request.purpose))
        refusal = gate_.admit(job, named, route ? &*route : nullptr, context_.clock.now());
    if (!refusal && !route)
        refusal = {Failure::no_route, fmt::format("no unit has the logical ID {}", number(request.unit))};
    if (!refusal && named && !routes_.connect(*route, *named))
        refusal = {Failure::queue_full, "too many hosts are in use"};
    if (refusal) {
        end(job, *refusal);
        return false;
    }
    job.admit({std::move(*route), named, routes_.keep()});
    if (request.writes()) {
        // The whole chain, since two routes may well lead to one device.
        for (const Route* each = &job.admission()->first; each != nullptr; each = each->failover)
            each->channel->write_begins(each->physical);
        disturb_watches(job);
    }
    return (!request.pin && !job.origin->pinned) || follow_pin(job);
}

bool Router::follow_pin(Job& job) {
    const Request& request = job.request;
    const auto is_pinned = [&](const Route& route) {
        return request.pin ? route.logical == *request.pin : route.reaches(*job.origin->pinned);
    };
    const Route* route = &job.admission()->first;
    while (route != nullptr && !is_pinned(*route)) {
        const bool stays = request.writes() && route->failover_writes == config::FailoverWrites::never;
        route = stays ? nullptr : route->failover;
    }
    std::optional<Result> refusal = Result{Failure::no_route, "the unit has been mapped anew meanwhile"};
    if (request.pin) refusal = {Failure::unreachable, "the unit that was read is not one that it may go to"};
    if (route != nullptr) {
        Route only = *route;
        only.failover = nullptr;
        const bool pinned_beyond = !request.pin && route->link->traits().relays;
        job.aim_at(std::move(only), pinned_beyond ? job.origin->pinned_at_relay : request.pin);
        refusal = objection(*job.attempt());
    }
    if (refusal) end(job, *refusal);
    return !refusal;
}

std::optional<Result> Router::objection(const Attempt& attempt) {
    const Job& job = *attempt.job;
    const auto& named = job.admission()->named;
    const auto addresses = attempt.route.channel->addresses();
    if (named && (addresses.empty() || addresses.front() != named->address))
        return Result{Failure::unreachable, "the link to that host has moved to another address",
                      EHOSTUNREACH};
    return is_own_read(job.request.purpose) ? std::nullopt : gate_.recheck(job);
}

}  // namespace coilgate::router
