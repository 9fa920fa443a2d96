// The part of the router that finds a request's route, and puts it to the rules.
#include <algorithm>
#include <cerrno>

#include "base/text.h"
#include "modbus/request.h"
#include "router/router.h"

namespace coilgate::router {
namespace {

bool has_wide_registers(const Route& route) { return route.link->quirks.has(modbus::Quirk::wide_registers); }

/// For a write of 32-bit registers. A device with 16-bit ones could take it for twice as many.
Result too_wide(const Job& job, const Route* route) {
    const bool named = route != nullptr && !route->link->name.empty();
    std::string detail =
        fmt::format("function 16 with four bytes for each register needs quirk 'wide_registers' on {}",
                    named ? "link " + quote(route->link->name) : "a link");
    // Its master must not conclude that nothing was written.
    if (job.was_sent()) return {Failure::lost, std::move(detail)};
    return {
        .failure = Failure::invalid,
        .detail = std::move(detail),
        .pdu = modbus::Pdu::exception_reply(modbus::write_registers, modbus::Exception::illegal_data_value),
        .quirk = modbus::Quirk::wide_registers};
}

}  // namespace

/// Finds the job's route and puts it to the rules, or else starts the lookup that this needs.
void Router::locate(Job& job) {
    const Target& target = job.target();
    if (target.kind != Target::host) {
        const auto route = routes_.find(target, job.request.unit);
        if (!route && target.kind == Target::link)
            return end(job, {Failure::invalid, "there is no link " + quote(target.name)});
        admit(job, route);
    } else if (const auto address = IpAddress::parse(target.name)) {
        admit_host(job, {{*address}});
    } else if (!gate_.may_admit_host(job)) {
        end(job, {Failure::refused, "no rule allows it"});
    } else if (!host_names_.look_up(target, freshness_for(job.request, job.submitted))) {
        end(job, {Failure::queue_full, "too many host names are being looked up"});
    }
}

void Router::name_resolved(const Target& target, const HostNames::Answer& answer) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = *next++;
        if (job.state() == Job::State::locating && job.target().name == target.name &&
            job.target().port == target.port && admit_host(job, answer))
            release_later(job.origin);
    }
}

bool Router::admit_host(Job& job, const HostNames::Answer& answer) {
    const Target& target = job.target();
    // A denied link that has no address yet shuts its port to all hosts, so it must be looked up again.
    context_.hosts.confirm_denied(context_.network, target.port, {.since = job.submitted, .slack = 1s},
                                  [] {});
    // By another address of the same host, a request could overtake a write.
    std::vector<IpAddress> addresses = answer.addresses;
    if (addresses.size() > 1) {
        std::stable_partition(addresses.begin(), addresses.end(), [&](const IpAddress& address) {
            const auto channel = routes_.find(Endpoint{address, target.port}, job.request.unit).channel;
            return channel && channel->has_writes();
        });
    }
    std::optional<Route> route;
    Endpoint named;
    for (const IpAddress& address : addresses) {
        if (address.is_unspecified()) continue;
        named = {address, target.port};
        route = routes_.find(named, job.request.unit);
        if (&address == &addresses.back() || gate_.would_admit(job, named, *route)) break;
    }
    if (route) return admit(job, std::move(route), named);
    end(job, {Failure::unreachable, fmt::format("{} has no address: {}", quote(target.name), answer.reason),
              EHOSTUNREACH});
    return false;
}

bool Router::admit(Job& job, std::optional<Route> route, std::optional<Endpoint> named) {
    const Request& request = job.request;
    if (modbus::is_wide_write(request.pdu)) {
        const Route* each = route ? &*route : nullptr;
        while (each != nullptr && !has_wide_registers(*each)) each = each->failover;
        if (each == nullptr) {
            if (const auto stats = route && !named ? route->channel->stats_of(*route) : nullptr)
                ++stats->counters.invalid;
            end(job, too_wide(job, route ? &*route : nullptr));
            return false;
        }
    }
    std::optional<Result> refusal;
    if (!is_own_read(request.purpose))
        refusal = gate_.admit(job, named, route ? &*route : nullptr, context_.clock.now());
    if (!refusal && !route) refusal = {Failure::no_route, routes_.why_none(request.unit)};
    if (!refusal) refusal = bind(job, std::move(*route), named);
    if (refusal) end(job, *refusal);
    return !refusal;
}

/// Gives the job the route that the rules have allowed, unless it cannot take it.
std::optional<Result> Router::bind(Job& job, Route route, std::optional<Endpoint> named) {
    if (named && !routes_.connect(route, *named))
        return Result{Failure::queue_full, "too many hosts are in use"};
    const Request& request = job.request;
    const Origin& origin = *job.origin;
    Admission admission{.first = std::move(route), .named = named, .routes = routes_.keep()};
    if (request.pin || origin.pinned) {
        const Route* each = &admission.first;
        while (each != nullptr &&
               !(request.pin ? each->logical == *request.pin : each->reaches(*origin.pinned))) {
            const bool stays = request.writes() && each->failover_writes == config::FailoverWrites::never;
            each = stays ? nullptr : each->failover;
        }
        if (each == nullptr && request.pin)
            return Result{Failure::unreachable, "the unit that was read is not one that it may go to"};
        if (each == nullptr) return Result{Failure::no_route, "the unit has been mapped anew meanwhile"};
        admission.pinned.emplace(*each).failover = nullptr;
        admission.far_pin = origin.pinned_at_relay;
    }
    job.admit(std::move(admission));
    if (request.writes()) disturb_watches(job);
    return std::nullopt;
}

/// After a reload, for a job whose queued attempts have been recalled.
void Router::review(Job& job) {
    if (job.origin->terms) job.terms_ = job.origin->terms();
    if (!job.admission() || job.answer() == Job::Answer::given) return;
    const std::optional<Endpoint> named = job.admission()->named;
    auto route =
        named ? routes_.find(*named, job.request.unit) : routes_.find(job.target(), job.request.unit);
    std::optional<Result> refusal;
    if (!route) refusal = {Failure::unreachable, "a reload has removed its unit or link"};
    if (!refusal && !is_own_read(job.request.purpose)) refusal = gate_.readmit(job, named, *route);
    if (!refusal) refusal = bind(job, std::move(*route), named);
    for (const Route* each = &job.admission()->first; each != nullptr && job.request.writes();
         each = each->failover)
        job.admission_->overtaken[number(each->logical)] = job.origin->trail.has_overtaken(job, *each);
    if (!job.is_on_the_wire()) {
        if (!refusal) return;
        // Its master must not conclude that nothing was written.
        if (job.request.writes() && job.was_sent()) refusal->failure = Failure::lost;
        return end(job, *refusal);
    }
    const Route* present = refusal ? nullptr : job.in_force(*job.attempt());
    job.admission_->revoked = refusal || (present != nullptr && objection(job, *present));
    job.alarm_.start_at(std::min(job.attempt()->share.end, job.request.deadline));
}

std::optional<Result> Router::objection(const Job& job, const Route& route) {
    if (modbus::is_wide_write(job.request.pdu) && !has_wide_registers(route)) return too_wide(job, &route);
    const auto& named = job.admission()->named;
    const auto addresses = route.channel->addresses();
    if (named && (addresses.empty() || addresses.front() != named->address))
        return Result{Failure::unreachable, "the link to that host has moved to another address",
                      EHOSTUNREACH};
    return is_own_read(job.request.purpose) ? std::nullopt : gate_.recheck(job, route);
}

}  // namespace coilgate::router
