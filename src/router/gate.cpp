#include "router/gate.h"

#include <algorithm>

#include "router/origin.h"

namespace coilgate::router {
namespace {

/// Whether `link` is, or may turn out to be, another name for the destination.
bool is_alias(const Route& link, const Channel* channel, const rules::Destination& to) {
    const auto& fixed = link.link->fixed_unit;
    if (fixed && *fixed != to.physical && to.physical != modbus::broadcast_unit) return false;
    if (link.channel.get() == channel) return true;
    // Devices that dial in share an address and a port, and are different devices all the same.
    if (link.link->accept || (channel != nullptr && channel->settings().accept)) return false;
    if (to.port == 0 || link.link->port != to.port) return false;
    const auto addresses = link.channel->addresses();
    if (std::ranges::find_first_of(addresses, to.addresses) != addresses.end()) return true;
    // Its device may still be at an old address, unless the name of another link has been given that address.
    if (channel != nullptr && channel->has_host_name() && !addresses.empty()) return false;
    const auto ever = link.channel->addresses_ever();
    if (addresses.empty() && ever.empty()) return channel == nullptr || channel->settings().name.empty();
    return std::ranges::find_first_of(ever, to.addresses) != ever.end();
}

}  // namespace

RuleQuery::RuleQuery(const Routes& routes, std::span<const std::string> denied_links,
                     const rules::Caller& caller, const Target& target, modbus::UnitId unit,
                     const modbus::Pdu& pdu, std::optional<Endpoint> named, const Route* route)
    : query_{caller, modbus::Access(pdu), unit, named} {
    if (route == nullptr) return;
    const Channel* channel = route->channel.get();
    query_.links = named ? routes.names(channel) : std::span(&route->link->name, 1);
    destination_ = {
        .addresses = named ? std::span<const IpAddress>(&query_.named->address, 1) : channel->addresses(),
        .port = named ? named->port : channel->settings().port,
        .physical = route->physical,
        .logical = route->logical,
        .is_any_unit = route->is_any_unit()};
    for (const std::string& name : denied_links) {
        const Route* link = routes.any_link(name);
        if (link != nullptr && is_alias(*link, channel, destination_)) aliases_.push_back(name);
    }
    destination_.links = aliases_;
    query_.destination = &destination_;
    if (target.kind != Target::link) return;
    query_.unit = route->physical;  // a serial_gateway may fix it
    if (route->link->policy)
        link_policy_ = route->physical == modbus::broadcast_unit ? rules::Action::deny : *route->link->policy;
}

std::vector<std::string> denied_links(std::span<const rules::Rule> rules) {
    std::vector<std::string> names;
    for (const rules::Rule& rule : rules) {
        if (rule.action == rules::Action::deny) names.insert(names.end(), rule.link.begin(), rule.link.end());
    }
    std::ranges::sort(names);
    names.erase(std::unique(names.begin(), names.end()), names.end());
    return names;
}

void Gate::configure(const std::vector<rules::Rule>& rules) {
    engine_.inherit(std::exchange(engine_, rules::Engine(rules)));
    denied_links_ = denied_links(rules);
}

RuleQuery Gate::ask(const Job& job, std::optional<Endpoint> named, const Route* route) const {
    return {routes_, denied_links_, job.origin->caller, job.target(), job.request.unit, job.request.pdu,
            named,   route};
}

Result Gate::refusal(const rules::Decision& decision, const RuleQuery& question) const {
    if (!decision.rule) return {Failure::refused, "no rule allows it"};
    const std::string& label = engine_.rules()[*decision.rule].label;
    if (decision.verdict == rules::Verdict::rate_limited)
        return {Failure::rate_limited, "beyond the max_rate of " + label};
    return {Failure::refused, "denied by " + label + indirect_reason(decision, question.query())};
}

std::optional<Result> Gate::admit(const Job& job, const std::optional<Endpoint>& named, const Route* route,
                                  TimePoint now) {
    const RuleQuery question = ask(job, named, route);
    const rules::Decision decision = engine_.decide(question.query(), question.policy(job.policy()), now);
    return decision.verdict == rules::Verdict::allowed ? std::nullopt
                                                       : std::optional(refusal(decision, question));
}

bool Gate::would_admit(const Job& job, const Endpoint& named, const Route& route) const {
    return engine_.evaluate(ask(job, named, &route).query(), job.policy()).verdict == rules::Verdict::allowed;
}

bool Gate::may_admit_host(const Job& job) const {
    return engine_.may_allow_host(ask(job, Endpoint{{}, job.target().port}, nullptr).query());
}

std::optional<Result> Gate::readmit(const Job& job, const std::optional<Endpoint>& named,
                                    const Route& route) {
    const RuleQuery question = ask(job, named, &route);
    const auto decision = engine_.readmit(question.query(), question.policy(job.policy()));
    return decision ? std::optional(refusal(*decision, question)) : std::nullopt;
}

std::optional<Result> Gate::recheck(const Job& job, const Route& route) {
    const Admission& admission = *job.admission();
    const RuleQuery question = ask(job, admission.named, &route);
    const auto decision =
        engine_.recheck(ask(job, admission.named, &admission.first).query(), question.query());
    return decision ? std::optional(refusal(*decision, question)) : std::nullopt;
}

}  // namespace coilgate::router
