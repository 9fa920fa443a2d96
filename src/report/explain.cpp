#include "report/explain.h"

#include <algorithm>

#include "base/text.h"
#include "config/dial_in.h"
#include "modbus/request.h"
#include "payload/payload.h"
#include "router/gate.h"
#include "rules/match.h"

namespace coilgate::report {
namespace {

using router::Route;
using router::Target;

/// A request as it would come through a door.
struct DoorRequest {
    rules::Caller caller{.door = std::string(rules::mqtt_door)};
    rules::Action policy = rules::Action::deny;
    payload::ParsedRequest order;
    std::string note;
};

payload::ParsedRequest read_request(const std::string& request) {
    payload::Envelope envelope{.needs_cookie = false};
    try {
        payload::ParsedRequest order = payload::parse(request, envelope);
        if (modbus::malformed(order.pdu, {modbus::Quirk::wide_registers}))
            throw BadInput("its PDU is not well formed");
        return order;
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("invalid request: {}", error.what()));
    }
}

const config::Listener& find_listener(const std::string& door, const config::Config& config) {
    const auto listener = std::ranges::find(config.listeners, door, &config::Listener::name);
    if (listener != config.listeners.end()) return *listener;
    std::vector<std::string_view> names{rules::mqtt_door};
    if (config.http) names.push_back(rules::http_door);
    if (!config.peers.empty()) names.push_back(rules::peer_door);
    if (config.bacnet) names.push_back(rules::bacnet_door);
    for (const config::Listener& each : config.listeners) names.emplace_back(each.name);
    throw BadInput("there is no door " + quote(door) + suggest(door, names));
}

std::string find_peer(const std::string& name, const config::Config& config) {
    std::vector<std::string_view> names;
    names.reserve(config.peers.size());
    for (const config::Peer& peer : config.peers) names.emplace_back(peer.name);
    if (name.empty() && names.size() == 1) return std::string(names.front());
    if (std::ranges::find(names, name) != names.end()) return name;
    throw BadInput(name.empty() ? "say which peer asks"
                                : "there is no peer " + quote(name) + suggest(name, names));
}

DoorRequest read_door_request(const Inquiry& inquiry, const config::Config& config) {
    DoorRequest result{.order = read_request(inquiry.request)};
    Target& target = result.order.target;
    bool has_client = false;
    bool has_role = false;
    if (inquiry.via == rules::http_door && config.http) {
        if (target.kind == Target::host) throw BadInput("a request through http cannot name a host");
        result.policy = config.http->policy;
        has_client = true;
    } else if (inquiry.via == rules::peer_door && !config.peers.empty()) {
        if (target.kind != Target::units) throw BadInput("through peer, give 'router' as the link");
        result.caller.peer = find_peer(inquiry.peer, config);
    } else if (inquiry.via == rules::points_door || (inquiry.via == rules::bacnet_door && config.bacnet)) {
        const auto device = std::ranges::find(config.devices, result.order.unit, &config::Device::unit);
        if (target.kind != Target::units || device == config.devices.end())
            throw BadInput("through " + inquiry.via + ", give 'router' as the link, and a device's unit");
        has_client = inquiry.via == rules::bacnet_door;
        result.policy =
            has_client && config.bacnet->policy == rules::Action::deny ? rules::Action::deny : device->policy;
        result.caller.behind = has_client ? rules::points_door : rules::mqtt_door;
    } else if (!inquiry.via.empty() && inquiry.via != rules::mqtt_door) {
        const config::Listener& listener = find_listener(inquiry.via, config);
        if (target.kind != Target::units && target.name != listener.link) {
            throw BadInput(
                "a master names only a unit, so write the request as: 1 COOKIE router TIMEOUT SLAVE_ID ...");
        }
        target = {Target::units, listener.link};
        result.policy = listener.policy;
        has_client = !is_serial(listener.type);
        has_role = listener.traits().certificates;
    }
    if (!inquiry.via.empty()) result.caller.door = inquiry.via;
    if (!has_client && !inquiry.client.empty())
        throw BadInput("requests through " + result.caller.door + " have no client");
    if (!has_role && !inquiry.role.empty())
        throw BadInput("requests through " + result.caller.door + " have no role");
    if (result.caller.peer.empty() && !inquiry.peer.empty())
        throw BadInput("requests through " + result.caller.door + " have no peer");
    result.caller.role = inquiry.role;
    result.caller.client = IpAddress::parse(inquiry.client);
    if (!result.caller.client && !inquiry.client.empty())
        throw BadInput("the client " + quote(inquiry.client) + " is not an IP address");
    if (has_client && !result.caller.client &&
        std::ranges::any_of(config.rules, [](const rules::Rule& rule) { return !rule.client.empty(); })) {
        result.note = "Note: no client was given, so no rule that has one matches.\n";
    }
    return result;
}

std::string describe(const Route& route, const std::optional<Endpoint>& named) {
    const std::string place = route.link->name.empty()
                                  ? named->to_string()
                                  : fmt::format("link {} ({})", route.link->name, route.link->address());
    return printable(fmt::format("unit {} at {}", number(route.physical), place));
}

std::string reasons(const rules::Engine& engine, const rules::Query& query, const rules::Decision& decision) {
    std::string text;
    for (std::size_t index = 0; index < decision.rule.value_or(engine.rules().size()); ++index) {
        const rules::Rule& rule = engine.rules()[index];
        text += fmt::format("  {}: {}\n", rule.label, rules::explain(rules::match(rule, query), rule, query));
    }
    return text;
}

std::string verdict(const rules::Engine& engine, const rules::Decision& decision, const rules::Query& query,
                    bool has_policy) {
    const std::string_view door = query.caller.door;
    const std::string_view word = decision.verdict == rules::Verdict::allowed ? "Allowed" : "Refused";
    if (!decision.rule)
        return fmt::format("{}: no rule matches, {}.\n", word,
                           has_policy                 ? "so the policy decides"
                           : door == rules::peer_door ? "and a peer needs one"
                                                      : "and MQTT needs one");
    const rules::Rule& rule = engine.rules()[*decision.rule];
    const auto* to = query.destination;
    const bool broadcast = decision.as_any_unit && query.access.writes() &&
                           (to != nullptr ? to->physical : query.unit) == modbus::broadcast_unit;
    const std::string reason = broadcast ? ", since a write to unit 0 may reach every unit"
                                         : rules::indirect_reason(decision, query);
    return fmt::format("{} by {}{}{}.\n", word, rule.label, rule.max_rate ? ", within its max_rate" : "",
                       reason);
}

}  // namespace

Explanation explain(const Inquiry& inquiry, const config::Config& config, const router::Routes& routes,
                    const LookUp& look_up) {
    const DoorRequest asked = read_door_request(inquiry, config);
    const payload::ParsedRequest& order = asked.order;
    const rules::Engine engine(config.rules);
    const auto denied_links = router::denied_links(config.rules);
    std::optional<Endpoint> named;
    std::optional<Route> first;
    const auto ask = [&](const Route* route) {
        return router::RuleQuery(routes, denied_links, asked.caller, order.target, order.unit, order.pdu,
                                 named, route);
    };

    if (order.target.kind == Target::host) {
        for (const IpAddress& address : look_up(order.target.name)) {
            named = {address, order.target.port};
            first = routes.find(*named, order.unit);
            if (engine.evaluate(ask(&*first).query(), asked.policy).verdict == rules::Verdict::allowed) break;
        }
    } else {
        first = routes.find(order.target, order.unit);
        if (!first && order.target.kind == Target::link)
            throw BadInput("invalid request: there is no link " + quote(order.target.name));
    }
    if (first && first->link->traits().broadcasts && first->physical == modbus::broadcast_unit &&
        !modbus::may_broadcast(order.pdu.function())) {
        throw BadInput("invalid request: unit 0 is a broadcast, which cannot read");
    }
    const auto too_narrow = [&](const Route& route) {
        return modbus::is_wide_write(order.pdu) && !route.link->quirks.has(modbus::Quirk::wide_registers);
    };
    if (first && first->link->enabled && too_narrow(*first))
        throw BadInput(
            "invalid request: four bytes for each register need quirk 'wide_registers' on the link");

    const router::RuleQuery question = ask(first ? &*first : nullptr);
    const rules::Decision decision = engine.evaluate(question.query(), question.policy(asked.policy));
    std::string text = fmt::format("From {} for unit {}: {}\n{}", asked.caller.to_string(),
                                   number(order.unit), question.query().access.to_string(), asked.note);
    text += reasons(engine, question.query(), decision);
    text += verdict(engine, decision, question.query(),
                    (asked.caller.door != rules::mqtt_door && asked.caller.peer.empty()) ||
                        (order.target.kind == Target::link && first->link->policy));
    const auto barred = [&](const Route& route) {
        if (!route.link->enabled) return ", which is switched off";
        if (too_narrow(route)) return ", which lacks quirk 'wide_registers'";
        const auto listens = [&](const config::Link& link) { return config::listens_at(link, *named); };
        if (named && std::ranges::any_of(config.links, listens))
            return ", which is not dialled, since devices dial in there; name the link instead";
        return !asked.caller.peer.empty() && route.link->traits().relays
                   ? ", which a request from a peer does not take"
                   : "";
    };
    text += first ? fmt::format("Its route: {}{}\n", describe(*first, named), barred(*first))
                  : fmt::format("It has no route: {}.\n", routes.why_none(order.unit));
    for (const Route* route = first ? first->failover : nullptr; route != nullptr; route = route->failover) {
        const rules::Decision there = engine.evaluate_stand_in(question.query(), ask(route).query());
        text += fmt::format("Its failover: {}{}\n", describe(*route, named),
                            there.verdict == rules::Verdict::allowed
                                ? barred(*route)
                                : ", which is refused by " + engine.rules()[*there.rule].label);
    }
    return {decision.verdict == rules::Verdict::allowed,
            decision.rule ? std::optional(engine.rules()[*decision.rule].label) : std::nullopt, text};
}

}  // namespace coilgate::report
