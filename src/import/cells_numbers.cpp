// The cells that say how a value is scaled.
#include <algorithm>

#include "base/format.h"
#include "base/text.h"
#include "import/cells.h"
#include "points/profile/units.h"

namespace coilgate::importers {
namespace {

using profile::Exact;

constexpr std::string_view number_letters = "0123456789.,";

bool take(std::string_view& text, std::string_view start) {
    if (!text.starts_with(start)) return false;
    text = trim(text.substr(start.size()));
    return true;
}

std::optional<Exact> take_number(std::string_view& text) {
    const std::size_t end =
        std::min(text.find_first_not_of("0123456789.", text.starts_with('-') ? 1 : 0), text.size());
    auto number = Exact::try_parse(text.substr(0, end));
    if (number) text.remove_prefix(end);
    return number;
}

std::optional<Exact> power_of_ten(const std::optional<Exact>& exponent) {
    const auto whole = exponent ? exponent->to_int64() : std::nullopt;
    if (!whole || *whole < -18 || *whole > 18) return std::nullopt;
    return Exact::whole(1).shifted(static_cast<int>(*whole));
}

/// One factor of a formula, behind its '*'.
std::optional<Exact> take_factor(std::string_view& text, FormulaCell& formula) {
    if (!take(text, "math.pow(10,")) return take_number(text);
    std::optional<Exact> exponent = Exact();
    if (take(text, "sf[")) {
        const std::size_t end = std::min(text.find(']'), text.size());
        const auto address = words(text.substr(0, end), "'\"");
        if (address.size() != 1 || formula.factor_address) return std::nullopt;
        formula.factor_address = to_unsigned(address[0]);
        text.remove_prefix(end);
        if (!formula.factor_address || !take(text, "]")) return std::nullopt;
        take(text, "+");
    }
    if (!text.starts_with(')')) exponent = take_number(text);
    return take(text, ")") ? power_of_ten(exponent) : std::nullopt;
}

}  // namespace

Exact parse_decimal(std::string_view cell, char mark) {
    std::string text = replaced(replaced(cell, "−", "-"), " ", "");
    const std::size_t first = text.find_first_of(".,");
    const std::size_t last = text.find_last_of(".,");
    if (first != std::string::npos) {
        const std::size_t digits = text.find_first_not_of("+-");
        const bool may_group = text.size() == last + 4 && first > digits && first <= digits + 3 &&
                               text[digits] != '0' && to_unsigned(text.substr(last + 1));
        if (may_group && first == last && mark == 0)
            throw BadInput(
                fmt::format("in {} the mark may be a decimal one, or group thousands", quote(cell)));
        const bool groups = may_group && text[first] == text[last] && (first != last || text[last] != mark);
        const char grouping = groups ? text[last] : text[last] == '.' ? ',' : '.';
        std::erase(text, grouping);
        std::ranges::replace(text, ',', '.');
    }
    if (auto number = Exact::try_parse(text)) return std::move(*number);
    throw BadInput(quote(cell) + " is not a number");
}

Exact reciprocal(const Exact& divisor) {
    if (divisor.zero()) throw BadInput("it divides by 0");
    return Exact::whole(1).divided_by(divisor).rounded_to_digits(15);
}

Exact parse_factor(std::string_view cell, char mark) {
    const std::string text = lower(cell);
    std::string_view rest = text;
    if (take(rest, "x/") || take(rest, "1/") || take(rest, "/") || take(rest, "÷") || take(rest, ":"))
        return reciprocal(parse_decimal(rest, mark));
    if (take(rest, "x*") || take(rest, "x") || take(rest, "*") || take(rest, "×"))
        return parse_decimal(rest, mark);
    if (!take(rest, "10^")) return parse_decimal(cell, mark);
    const auto bare = words(rest, "()");
    if (auto power = bare.size() == 1 ? power_of_ten(Exact::try_parse(bare[0])) : std::nullopt)
        return std::move(*power);
    throw BadInput(quote(cell) + " is not a number");
}

UnitCell parse_unit(std::string_view cell, char mark) {
    if (cell.size() > 1 && (cell.front() == '[' || cell.front() == '(') &&
        (cell.back() == ']' || cell.back() == ')'))
        cell = trim(cell.substr(1, cell.size() - 2));
    if (is_blank(cell) || has_word(squashed(cell), "=sf =ascii =unit =hex =enum =bool =text") ||
        squashed(cell).starts_with("bit"))
        return {};
    const auto has_digit = [](std::string_view text) {
        // As in m3 or kWh/100km, where it is part of the unit.
        const std::size_t at = text.find_first_of("0123456789");
        return at != std::string_view::npos && profile::standard_unit(text).empty() &&
               (at == 0 || std::string_view(" */x(").find(text[at - 1]) != std::string_view::npos);
    };
    if (!has_digit(cell)) return {std::string(cell)};
    std::string_view rest = cell;
    const bool marked = take(rest, "x") || take(rest, "*") || take(rest, "×");
    const std::size_t end =
        std::min(rest.find_first_not_of(number_letters, rest.starts_with("1/") ? 2 : 0), rest.size());
    const std::string_view unit = trim(rest.substr(end));
    const bool lacks_mark = end > 1 && rest[0] == '0' && rest[1] != '.' && rest[1] != ',';
    if (end > 0 && !lacks_mark && !has_digit(unit) && unit.find_first_of("-~=:") == std::string_view::npos) {
        const Exact scale = parse_factor(rest.substr(0, end), mark);
        // Like "V*10", "x10 V" may say what was done to the value, or what is to be done.
        if (!scale.zero() && !(marked && Exact::whole(1) < scale)) return {std::string(unit), scale};
    }
    if (const std::size_t sign = cell.find_last_of("/*"); sign != std::string_view::npos && sign > 0) {
        const std::string_view before = trim(cell.substr(0, sign));
        const std::string_view number = trim(cell.substr(sign + 1));
        if (!has_digit(before) && number.find_first_not_of(number_letters) == std::string_view::npos) {
            const Exact value = parse_decimal(number, mark);
            if (cell[sign] == '/') return {std::string(before), reciprocal(value)};
            if (value < Exact::whole(1)) return {std::string(before), value};
        }
    }
    throw BadInput(fmt::format("the unit {} seems to hold a scale, but not clearly", quote(cell)));
}

FormulaCell parse_formula(std::string_view cell) {
    const std::string text = replaced(lower(cell), " ", "");
    const auto unclear = [&] {
        return BadInput(fmt::format("the formula {} is more than a scale", quote(cell)));
    };
    std::string_view rest = text;
    FormulaCell formula;
    take(rest, "x=");
    if (const std::size_t question = rest.find('?'); question != std::string_view::npos) {
        take(rest, "(");
        const bool below = take(rest, "x<");
        if (!below && !take(rest, "x>")) throw unclear();
        (below ? formula.least : formula.most) = take_number(rest);
        take(rest, ")");
        if ((!formula.least && !formula.most) || !take(rest, "?") || !take_number(rest) || !take(rest, ":"))
            throw unclear();
    }
    if (!take(rest, "x")) throw unclear();
    for (bool divides = false; (divides = take(rest, "/")) || take(rest, "*");) {
        const auto factor = divides ? take_number(rest) : take_factor(rest, formula);
        if (!factor) throw unclear();
        formula.scale = (formula.scale * (divides ? reciprocal(*factor) : *factor)).rounded_to_digits(18);
        if (!formula.scale.to_double()) throw unclear();
    }
    if (take(rest, "+") || rest.starts_with('-')) {
        const auto offset = take_number(rest);
        if (!offset) throw unclear();
        formula.offset = *offset;
    }
    const bool guarded = formula.least || formula.most;
    if ((!rest.empty() && rest != ";") || (guarded && (formula.factor_address || formula.scale.negative())))
        throw unclear();
    return formula;
}

}  // namespace coilgate::importers
