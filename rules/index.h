// Which rules can match a function and a unit ID at all, so that a long list costs little more than a short
// one.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rules/rule.h"

namespace coilgate::rules {

class Index {
public:
    Index() = default;
    explicit Index(std::span<const Rule> rules)
        : words_((rules.size() + word_size - 1) / word_size), functions_(256 * words_), units_(256 * words_) {
        for (std::size_t rule = 0; rule < rules.size(); ++rule) {
            const Word bit = Word{1} << rule % word_size;
            for (std::uint32_t code = 0; code < 256; ++code) {
                const std::size_t slot = code * words_ + rule / word_size;
                if (rules[rule].function.empty() || rules[rule].function.contains(code))
                    functions_[slot] |= bit;
                if (rules[rule].slave_id.empty() || rules[rule].slave_id.contains(code)) units_[slot] |= bit;
            }
        }
    }

    /// The first rule that could match the query and that `accept` takes.
    template <typename Accept>
    std::optional<std::size_t> first(const Query& query, Accept accept) const {
        const Destination* to = query.destination;
        for (std::size_t word = 0; word < words_; ++word) {
            const auto of = [&](modbus::UnitId unit) { return units_[number(unit) * words_ + word]; };
            Word bits = of(query.unit) | (to != nullptr ? of(to->physical) | of(to->logical) : 0);
            for (bits &= functions_[query.access.function() * words_ + word]; bits != 0; bits &= bits - 1) {
                const std::size_t rule = word * word_size + static_cast<std::size_t>(std::countr_zero(bits));
                if (accept(rule)) return rule;
            }
        }
        return std::nullopt;
    }

private:
    using Word = std::uint32_t;
    static constexpr std::size_t word_size = 32;

    std::size_t words_ = 0;
    std::vector<Word> functions_;  // a bit for each rule, for each code
    std::vector<Word> units_;
};

}  // namespace coilgate::rules
