#include "rules/engine.h"

#include <algorithm>

#include "rules/match.h"

namespace coilgate::rules {
namespace {

Verdict verdict_of(Action action) { return action == Action::allow ? Verdict::allowed : Verdict::refused; }

modbus::UnitId sent_to(const Query& query) {
    return query.destination != nullptr ? query.destination->physical : query.unit;
}

bool may_reach_any_unit(const Query& query) {
    return (query.destination != nullptr && query.destination->is_any_unit) ||
           (query.access.writes() && sent_to(query) == modbus::broadcast_unit);
}

}  // namespace

std::string indirect_reason(const Decision& decision, const Query& query) {
    if (decision.as_any_unit && sent_to(query) == modbus::broadcast_unit)
        return ", since unit 0 may reach every unit";
    if (decision.as_any_unit) return ", since unit 255 may be any device at that address";
    return decision.as_read ? ", since function " + std::to_string(query.access.function()) + " reads too"
                            : "";
}

Engine::Engine(std::vector<Rule> rules) : rules_(std::move(rules)), index_(rules_), usage_(rules_.size()) {}

void Engine::inherit(Engine&& old) {
    std::vector<bool> taken(old.rules_.size());
    for (std::size_t index = 0; index < rules_.size(); ++index) {
        // From the same place on, where an unchanged rule mostly is.
        for (std::size_t step = 0; step < taken.size(); ++step) {
            const std::size_t other = (index + step) % taken.size();
            if (taken[other] || !rules_[index].acts_like(old.rules_[other])) continue;
            taken[other] = true;
            usage_[index] = std::move(old.usage_[other]);
            break;
        }
    }
}

Decision Engine::conclude(const Query& query, std::optional<std::size_t> rule, Action policy) const {
    const Decision decision{verdict_of(rule ? rules_[*rule].action : policy), rule};
    if (decision.verdict != Verdict::allowed) return decision;
    if (const auto refusing = any_unit_refusal(query)) return {Verdict::refused, refusing, true};
    if (const auto pdu = query.access.read_within()) {
        const Query read{query.caller, modbus::Access(*pdu), query.unit,
                         query.named,  query.links,          query.destination};
        // A rule for `write` says nothing of reading. One that names this very function overrules later deny
        // rules.
        const bool for_any_write = rule && rules_[*rule].function.covers(RangeSet{{modbus::write_coil, 127}});
        Decision on_read = for_any_write ? evaluate(read, Action::allow)
                                         : conclude(read, first_beyond(query, read), Action::allow);
        on_read.as_read = true;
        if (on_read.verdict != Verdict::allowed) return on_read;
    }
    return decision;
}

Decision Engine::evaluate(const Query& query, Action policy) const {
    return conclude(
        query,
        index_.first(query, [&](std::size_t rule) { return match(rules_[rule], query) == Mismatch::none; }),
        policy);
}

Decision Engine::evaluate_stand_in(const Query& first, const Query& query) const {
    const Decision before = evaluate(first, Action::allow);
    if (before.verdict != Verdict::allowed) return before;
    return conclude(query, first_beyond(first, query), Action::allow);
}

/// The first rule that matches `query`, but for the deny rules that an admission of `overruled` has passed
/// over.
std::optional<std::size_t> Engine::first_beyond(const Query& overruled, const Query& query) const {
    return index_.first(query, [&](std::size_t index) {
        const Rule& rule = rules_[index];
        return match(rule, query) == Mismatch::none &&
               (rule.action == Action::allow || match(rule, overruled) != Mismatch::none);
    });
}

/// For a request to unit 0 or 255: the first deny rule that would decide the same request to some single
/// unit. The IDs above 247 count too: the standard reserves them, but devices use them.
std::optional<std::size_t> Engine::any_unit_refusal(const Query& query) const {
    if (!may_reach_any_unit(query)) return std::nullopt;
    const RangeSet every_id{{0, 255}};
    RangeSet allowed{{0, 0}};
    allowed.add({number(sent_to(query)), number(sent_to(query))});
    for (std::size_t index = 0; index < rules_.size(); ++index) {
        const Rule& rule = rules_[index];
        if (match(rule, query, Mismatch::slave_id) != Mismatch::none) continue;
        const RangeSet& units = rule.slave_id.empty() ? every_id : rule.slave_id;
        if (rule.action == Action::allow) {
            allowed.add(units);
        } else if (!allowed.covers(units)) {
            // Many devices answer only to 255. A rule that is about some unit anywhere does not end all
            // reading of those.
            if (!query.access.writes() && rule.link.empty() && rule.ip.empty()) continue;
            return index;
        }
    }
    return std::nullopt;
}

Decision Engine::decide(const Query& query, Action policy, TimePoint now) {
    Decision decision = evaluate(query, policy);
    if (!decision.rule) return decision;
    Usage& usage = usage_[*decision.rule];
    ++usage.hits;
    const auto& rate = rules_[*decision.rule].max_rate;
    if (decision.verdict == Verdict::allowed && rate && !usage.admit(*rate, now))
        decision.verdict = Verdict::rate_limited;
    return decision;
}

std::optional<Decision> Engine::counted_refusal(const Decision& decision) {
    if (decision.verdict == Verdict::allowed) return std::nullopt;
    if (decision.rule) ++usage_[*decision.rule].hits;
    return decision;
}

std::optional<Decision> Engine::readmit(const Query& query, Action policy) {
    return counted_refusal(evaluate(query, policy));
}

std::optional<Decision> Engine::recheck(const Query& first, const Query& query) {
    return counted_refusal(evaluate_stand_in(first, query));
}

bool Engine::may_allow_host(const Query& query) const {
    return std::ranges::any_of(rules_, [&](const Rule& rule) {
        return rule.action == Action::allow && !rule.ip.empty() &&
               match(rule, query, Mismatch::ip) == Mismatch::none;
    });
}

// A sliding window: a token bucket would let twice the rate through in one period.
bool Engine::Usage::admit(const Rate& rate, TimePoint now) {
    if (admitted.size() < rate.count) {
        admitted.push_back(now);
        return true;
    }
    if (now - admitted[oldest] < rate.period) return false;
    admitted[oldest] = now;
    oldest = (oldest + 1) % admitted.size();
    return true;
}

}  // namespace coilgate::rules
