#include "rules/engine.h"

#include <algorithm>

#include "rules/match.h"

namespace coilgate::rules {
namespace {

Verdict verdict_of(Action action) { return action == Action::allow ? Verdict::allowed : Verdict::refused; }

bool may_broadcast(const Query& query) {
    const modbus::UnitId sent_to = query.destination != nullptr ? query.destination->physical : query.unit;
    return query.access.writes() && sent_to == modbus::broadcast_unit;
}

}  // namespace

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
    if (decision.verdict == Verdict::allowed && may_broadcast(query)) {
        if (const auto refusing = broadcast_refusal(query)) return {Verdict::refused, refusing, true};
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
    const auto decides = [&](std::size_t index) {
        const Rule& rule = rules_[index];
        return match(rule, query) == Mismatch::none &&
               (rule.action == Action::allow || match(rule, first) != Mismatch::none);
    };
    return conclude(query, index_.first(query, decides), Action::allow);
}

/// The first deny rule that would decide the same write to some single unit. The IDs above 247 count too:
/// the standard reserves them, but devices use them.
std::optional<std::size_t> Engine::broadcast_refusal(const Query& query) const {
    const RangeSet every_id{{0, 255}};
    RangeSet allowed{{0, 0}};
    for (std::size_t index = 0; index < rules_.size(); ++index) {
        const Rule& rule = rules_[index];
        if (match(rule, query, Mismatch::slave_id) != Mismatch::none) continue;
        const RangeSet& units = rule.slave_id.empty() ? every_id : rule.slave_id;
        if (rule.action == Action::allow) {
            allowed.add(units);
        } else if (!allowed.covers(units)) {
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

std::optional<Decision> Engine::recheck(const Query& first, const Query& query) {
    const Decision decision = evaluate_stand_in(first, query);
    if (decision.verdict == Verdict::allowed) return std::nullopt;
    ++usage_[*decision.rule].hits;
    return decision;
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
