// The ordered rules, with their hit counts and rate limits. No I/O, and no clock of its own.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "rules/index.h"

namespace coilgate::rules {

enum class Verdict : std::uint8_t { allowed, refused, rate_limited };

struct Decision {
    Verdict verdict = Verdict::refused;
    std::optional<std::size_t> rule;  ///< the index of the rule that decided; nothing if the policy did
    bool as_any_unit = false;  ///< the rule refuses some unit that a request to unit 0 or 255 could reach
    bool as_read = false;      ///< the rule refuses a read that the request holds, as function 23 does
};

/// ", since ..." if the rule does not match the request as it is written; else nothing.
std::string indirect_reason(const Decision& decision, const Query& query);

class Engine {
public:
    Engine() = default;
    explicit Engine(std::vector<Rule> rules);
    /// Takes over the hits and the rates of the rules that are unchanged.
    void inherit(Engine&& old);

    /// The decision, leaving rates aside and counting nothing. `policy` decides if no rule does.
    Decision evaluate(const Query& query, Action policy) const;

    /// The decision on a new request: counts the hit and applies the rule's max_rate.
    Decision decide(const Query& query, Action policy, TimePoint now);

    /// For a request that other rules have admitted: the refusal, if there is one. Only that counts as a hit.
    std::optional<Decision> readmit(const Query& query, Action policy);

    /// For a request that was admitted as `first` and now goes as `query`. A deny rule that matches both,
    /// such as a last one for everything else, has been overruled already; one that matches only the new
    /// route refuses it.
    Decision evaluate_stand_in(const Query& first, const Query& query) const;
    /// The same, counting the hit: the refusal, if there is one.
    std::optional<Decision> recheck(const Query& first, const Query& query);

    /// Whether some rule could allow the request for some address of the host that it names.
    bool may_allow_host(const Query& query) const;

    const std::vector<Rule>& rules() const { return rules_; }
    std::uint64_t hits(std::size_t rule) const { return usage_[rule].hits; }

private:
    struct Usage {
        std::uint64_t hits = 0;
        std::vector<TimePoint> admitted;  ///< a ring of the last max_rate.count admissions
        std::size_t oldest = 0;

        bool admit(const Rate& rate, TimePoint now);
    };

    Decision conclude(const Query& query, std::optional<std::size_t> rule, Action policy) const;
    std::optional<std::size_t> first_beyond(const Query& overruled, const Query& query) const;
    std::optional<std::size_t> any_unit_refusal(const Query& query) const;
    std::optional<Decision> counted_refusal(const Decision& decision);

    std::vector<Rule> rules_;
    Index index_;
    std::vector<Usage> usage_;
};

}  // namespace coilgate::rules
