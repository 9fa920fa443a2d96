// Puts requests and their routes to the rules.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "router/job.h"
#include "router/routes.h"
#include "rules/engine.h"

namespace coilgate::router {

/// A request as the rules see it. It refers to its arguments.
class RuleQuery : Pinned {
public:
    /// `route` is null if the request has none.
    RuleQuery(const Routes& routes, std::span<const std::string> denied_links, const rules::Caller& caller,
              const Target& target, modbus::UnitId unit, const modbus::Pdu& pdu,
              std::optional<Endpoint> named, const Route* route);

    const rules::Query& query() const { return query_; }
    /// What decides if no rule does. A serial_gateway opens itself to MQTT, but not to a door that is shut.
    rules::Action policy(rules::Action of_door) const {
        const bool has_own = query_.caller.door != rules::mqtt_door;
        return has_own && of_door == rules::Action::deny ? of_door : link_policy_.value_or(of_door);
    }

private:
    std::vector<std::string> aliases_;
    rules::Destination destination_;
    rules::Query query_;
    std::optional<rules::Action> link_policy_;
};

/// The links that deny rules name.
std::vector<std::string> denied_links(std::span<const rules::Rule> rules);

class Gate {
public:
    explicit Gate(const Routes& routes) : routes_(routes) {}

    void configure(const std::vector<rules::Rule>& rules);

    /// The refusal of a new job, if any. `route` is null if it has none.
    std::optional<Result> admit(const Job& job, const std::optional<Endpoint>& named, const Route* route,
                                TimePoint now);
    /// Whether a job would be allowed on that route, counting nothing.
    bool would_admit(const Job& job, const Endpoint& named, const Route& route) const;
    /// Whether any address of the job's host name could be allowed, and so is worth a lookup.
    bool may_admit_host(const Job& job) const;
    /// The refusal, if any, of a job that was admitted before a reload. It does not count towards a rate
    /// again.
    std::optional<Result> readmit(const Job& job, const std::optional<Endpoint>& named, const Route& route);
    /// The refusal, if any, of an admitted job on one of its routes.
    std::optional<Result> recheck(const Job& job, const Route& route);

    const rules::Engine& engine() const { return engine_; }

private:
    RuleQuery ask(const Job& job, std::optional<Endpoint> named, const Route* route) const;
    Result refusal(const rules::Decision& decision, const RuleQuery& question) const;

    const Routes& routes_;
    rules::Engine engine_;
    std::vector<std::string> denied_links_;
};

}  // namespace coilgate::router
