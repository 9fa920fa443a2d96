#include "points/profile/formula.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::profile {
namespace {

using Step = Formula::Step;

constexpr unsigned deepest_formula = 32;
constexpr int working_digits = 34;
constexpr int quotient_shown_digits = 15;
constexpr std::string_view word_letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";

// NOLINTBEGIN(misc-no-recursion): the depth is bounded
class FormulaParser {
public:
    FormulaParser(std::string_view text, const Names& names) : rest_(trim(text)), names_(names) {
        formula_.text = rest_;
    }

    Formula run() {
        sum();
        if (!rest_.empty()) fail("+, -, * or /");
        return std::move(formula_);
    }

private:
    [[noreturn]] void fail(std::string_view wanted) const {
        const bool comma = rest_.size() > 1 && rest_[0] == ',' && to_unsigned(rest_.substr(1, 1));
        throw BadInput(fmt::format("{} must come {}{}", wanted,
                                   rest_.empty() ? "at the end" : "at " + quote(rest_),
                                   comma ? "; write a decimal point, not a decimal comma" : ""));
    }

    void skip(std::size_t count) { rest_ = trim(rest_.substr(count)); }

    bool take(char sign) {
        if (!rest_.starts_with(sign)) return false;
        skip(1);
        return true;
    }

    void emit(Step::Kind kind) { formula_.steps.push_back({kind}); }

    void sum() {
        product();
        for (bool adds = false; (adds = take('+')) || take('-');) {
            product();
            emit(adds ? Step::add : Step::subtract);
        }
    }

    void product() {
        operand();
        for (bool times = false; (times = take('*')) || take('/');) {
            operand();
            emit(times ? Step::multiply : Step::divide);
        }
    }

    void operand() {
        if (++depth_ > deepest_formula)
            throw BadInput(fmt::format("it is nested more than {} deep", deepest_formula));
        if (take('-')) {
            operand();
            emit(Step::negate);
        } else if (take('(')) {
            sum();
            if (!take(')')) fail("')'");
        } else {
            word();
        }
        --depth_;
    }

    /// A name may hold '-', so the longest reading that means something counts.
    void word() {
        const std::string_view run = rest_.substr(0, rest_.find_first_not_of(word_letters));
        if (run.empty()) fail("a number, a name or '('");
        for (std::string_view text = run;; text = text.substr(0, text.rfind('-'))) {
            if (trim(rest_.substr(text.size())).starts_with('(') && text.find('-') == std::string_view::npos)
                return call(text);
            if (Exact::try_parse(text)) {
                formula_.steps.push_back({Step::constant, 0, Decimal::parse(text)});
                return skip(text.size());
            }
            if (const auto index = names_.find(text)) {
                formula_.steps.push_back({Step::input, *index});
                if (std::ranges::find(formula_.inputs, *index) == formula_.inputs.end())
                    formula_.inputs.push_back(*index);
                return skip(text.size());
            }
            if (text.find('-') == std::string_view::npos) throw BadInput(names_.lack(run));
        }
    }

    void call(std::string_view written) {
        const std::string name = lower(written);
        if (name != "abs" && name != "min" && name != "max")
            throw BadInput(quote(written) + " is none of the functions abs, min and max");
        skip(written.size());
        take('(');
        sum();
        if (name == "abs") {
            emit(Step::abs);
        } else {
            if (!rest_.starts_with(',')) fail("',' and a second value");
            while (take(',')) {
                sum();
                emit(name == "min" ? Step::min : Step::max);
            }
        }
        if (!take(')')) fail("')'");
    }

    std::string_view rest_;
    const Names& names_;
    Formula formula_;
    unsigned depth_ = 0;
};
// NOLINTEND(misc-no-recursion)

Exact combine(Step::Kind kind, const Exact& left, const Exact& right) {
    switch (kind) {
    case Step::add: return left + right;
    case Step::subtract: return left + -right;
    case Step::multiply: return left * right;
    case Step::min: return right < left ? right : left;
    case Step::max: return left < right ? right : left;
    default:
        if (right.zero()) throw BadInput("it divides by zero");
        return left.divided_by(right);
    }
}

}  // namespace

Formula parse_formula(std::string_view text, const Names& names) {
    if (text.size() > longest_formula)
        throw BadInput(fmt::format("it is longer than {} characters", longest_formula));
    return FormulaParser(text, names).run();
}

Exact evaluate(const Formula& formula, const std::function<Exact(std::uint32_t)>& input) {
    std::vector<Exact> stack;
    bool divided = false;
    for (const Step& step : formula.steps) {
        if (step.kind == Step::constant || step.kind == Step::input) {
            stack.push_back(step.kind == Step::input ? input(step.index) : Exact(step.number));
        } else if (step.kind == Step::negate || step.kind == Step::abs) {
            if (step.kind == Step::negate || stack.back().negative()) stack.back() = -stack.back();
        } else {
            const Exact right = std::move(stack.back());
            stack.pop_back();
            stack.back() = combine(step.kind, stack.back(), right).rounded_to_digits(working_digits);
            if (!stack.back().to_double()) throw BadInput("the result is outside the range of float64");
            divided = divided || step.kind == Step::divide;
        }
    }
    const Exact& result = stack.back();
    return divided && !result.is_whole() ? result.rounded_to_digits(quotient_shown_digits) : result;
}

}  // namespace coilgate::profile
