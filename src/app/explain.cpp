// `coilgate explain`: the gateway's own routes and rules, on links that go nowhere.
#include <algorithm>

#include "app/commands.h"
#include "base/text.h"
#include "io/resolver.h"
#include "modbus/request.h"
#include "mqtt/payload.h"
#include "router/gate.h"
#include "rules/match.h"

namespace coilgate::app {
namespace {

using router::Route;
using router::Target;

class DryRun final : public router::Network, public router::Dispatcher {
public:
    Clock& clock() { return loop_; }

    std::vector<IpAddress> look_up(const std::string& name) {
        std::vector<IpAddress> result;
        const auto lookup = resolve(name, [&](std::vector<IpAddress> addresses, const std::string& reason) {
            if (addresses.empty()) fmt::print("Note: {} has no address: {}.\n", name, reason);
            result = std::move(addresses);
            loop_.quit();
        });
        loop_.run();
        return result;
    }

    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        if (!is_serial(link.type)) feed.located(look_up(link.host));
        return nullptr;
    }
    std::shared_ptr<void> resolve(const std::string& name, Found found) override {
        return resolver_.resolve(name, std::move(found));
    }
    void returned(router::Job&, const router::Result&) override {}
    std::optional<router::Result> objection(const router::Job&) override { return std::nullopt; }

private:
    io::Loop loop_;
    io::Resolver resolver_{loop_};
};

/// A request as it would come through a door.
struct Case {
    rules::Caller caller{.door = std::string(rules::mqtt_door)};
    rules::Action policy = rules::Action::deny;
    mqtt::Order order;
};

Case read_case(const Arguments& arguments, const config::Config& config) {
    if (arguments.operands().size() != 1) throw BadInput("give one request, in quotes");
    Case result;
    mqtt::Envelope envelope;
    try {
        result.order = mqtt::parse(arguments.operands().front(), envelope);
        if (modbus::malformed(result.order.pdu)) throw BadInput("its PDU is not well formed");
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("invalid request: {}", error.what()));
    }
    const std::string_view door = arguments.value("via").value_or(rules::mqtt_door);
    if (door == rules::mqtt_door) {
        if (arguments.has("client") || arguments.has("role"))
            throw BadInput("--client and --role need a listener in --via");
        return result;
    }
    const auto listener = std::ranges::find(config.listeners, door, &config::Listener::name);
    if (listener == config.listeners.end()) {
        std::vector<std::string_view> names{rules::mqtt_door};
        for (const config::Listener& each : config.listeners) names.emplace_back(each.name);
        throw BadInput("there is no door " + quote(door) + suggest(door, names));
    }
    Target& target = result.order.target;
    if (target.kind != Target::units && target.name != listener->link) {
        throw BadInput(
            "a master names only a unit, so write the request as: 1 COOKIE router TIMEOUT SLAVE_ID ...");
    }
    target = {Target::units, listener->link};
    result.policy = listener->policy;
    result.caller = {.door = listener->name, .role = std::string(arguments.value("role").value_or(""))};
    if (const auto client = arguments.value("client")) {
        result.caller.client = IpAddress::parse(*client);
        if (!result.caller.client) throw BadInput("--client: " + quote(*client) + " is not an IP address");
    } else if (!is_serial(listener->type) && std::ranges::any_of(config.rules, [](const rules::Rule& rule) {
                   return !rule.client.empty();
               })) {
        fmt::print("Note: without --client, no rule that has a client matches.\n");
    }
    return result;
}

std::string describe(const Route& route, const std::optional<Endpoint>& named) {
    const std::string place = route.link->name.empty()
                                  ? named->to_string()
                                  : fmt::format("link {} ({})", route.link->name, route.link->address());
    return printable(fmt::format("unit {} at {}", number(route.physical), place));
}

void print_reasons(const rules::Engine& engine, const rules::Query& query, const rules::Decision& decision) {
    for (std::size_t index = 0; index < decision.rule.value_or(engine.rules().size()); ++index) {
        const rules::Rule& rule = engine.rules()[index];
        fmt::print("  {}: {}\n", rule.label, rules::explain(rules::match(rule, query), rule, query));
    }
}

void print_verdict(const rules::Engine& engine, const rules::Decision& decision, bool has_policy) {
    const std::string_view verdict = decision.verdict == rules::Verdict::allowed ? "Allowed" : "Refused";
    if (!decision.rule)
        return fmt::print("{}: no rule matches, {}.\n", verdict,
                          has_policy ? "so the policy decides" : "and MQTT needs one");
    const rules::Rule& rule = engine.rules()[*decision.rule];
    fmt::print("{} by {}{}{}.\n", verdict, rule.label, rule.max_rate ? ", within its max_rate" : "",
               decision.as_broadcast ? ", since a write to unit 0 may reach every unit" : "");
}

}  // namespace

int explain(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    const Case asked = read_case(arguments, *config);
    const mqtt::Order& order = asked.order;

    DryRun dry_run;
    router::Commons commons{dry_run.clock(), dry_run, dry_run};
    router::Routes routes(commons);
    routes.configure(*config);
    const rules::Engine engine(config->rules);
    const auto denied_links = router::denied_links(config->rules);
    std::optional<Endpoint> named;
    std::optional<Route> first;
    const auto ask = [&](const Route* route) {
        return router::Question(routes, denied_links, asked.caller, order.target, order.unit, order.pdu,
                                named, first ? &*first : nullptr, route);
    };

    if (order.target.kind == Target::host) {
        for (const IpAddress& address : dry_run.look_up(order.target.name)) {
            named = {address, order.target.port};
            first = routes.find(*named, order.unit);
            if (engine.evaluate(ask(&*first).query(), asked.policy).verdict == rules::Verdict::allowed) break;
        }
        if (!first) return 1;
    } else {
        first = routes.find(order.target, order.unit);
        if (!first && order.target.kind == Target::link)
            throw BadInput("invalid request: there is no link " + quote(order.target.name));
    }
    if (first && is_bus(first->link->type) && first->physical == modbus::broadcast_unit &&
        !modbus::may_broadcast(order.pdu.function())) {
        throw BadInput("invalid request: unit 0 is a broadcast, which cannot read");
    }

    const router::Question question = ask(first ? &*first : nullptr);
    const rules::Decision decision = engine.evaluate(question.query(), question.policy(asked.policy));
    fmt::print("From {} for unit {}: {}\n", asked.caller.to_string(), number(order.unit),
               question.query().access.to_string());
    print_reasons(engine, question.query(), decision);
    print_verdict(
        engine, decision,
        asked.caller.door != rules::mqtt_door || (order.target.kind == Target::link && first->link->policy));
    if (!first) fmt::print("It has no route: no unit has the logical ID {}.\n", number(order.unit));
    if (first) fmt::print("Its route: {}\n", describe(*first, named));
    for (const Route* route = first ? first->failover : nullptr; route != nullptr; route = route->failover) {
        const rules::Decision there = engine.evaluate(ask(route).query(), rules::Action::allow);
        fmt::print("Its failover: {}{}\n", describe(*route, named),
                   there.verdict == rules::Verdict::allowed
                       ? ""
                       : ", which is refused by " + engine.rules()[*there.rule].label);
    }
    return decision.verdict == rules::Verdict::allowed ? 0 : 1;
}

}  // namespace coilgate::app
