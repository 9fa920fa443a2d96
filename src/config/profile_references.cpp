#include "config/profile_references.h"

#include <map>

#include "base/format.h"
#include "points/profile/codec.h"
#include "points/profile/formula.h"

namespace coilgate::config {
namespace {

class ReferenceResolver {
public:
    ReferenceResolver(profile::Profile& profile, const SwitchedOffPoints& switched_off)
        : profile_(profile), points_(profile.points), switched_off_(switched_off) {
        for (std::uint32_t index = 0; index < points_.size(); ++index)
            indices_.emplace(lower(points_[index].name), index);
    }

    void note(const Reference& reference) { lines_[reference.point] = reference.line; }

    void set_factor(const Reference& reference) {
        profile::Point& point = points_[reference.point];
        if (kind_of(point) != profile::Kind::number)
            throw BadInput("it is only for a number, without a script");
        profile::Shared<profile::Point>& factor = factors_[lower(reference.text)];
        if (!factor) factor = {std::make_shared<const profile::Point>(find_factor(reference.text))};
        point.factor = factor;
    }

    void set_formula(const Reference& reference) {
        if (++computed_ > most_computed_points)
            throw BadInput(fmt::format("a profile has at most {} computed points", most_computed_points));
        profile::Formula formula =
            profile::parse_formula(reference.text, {[this](std::string_view name) { return find(name); },
                                                    [this](std::string_view name) { return lack(name); }});
        if (formula.inputs.empty()) throw BadInput("it names no point");
        for (const std::uint32_t index : formula.inputs) {
            using enum profile::Kind;
            profile::Point& input = points_[index];
            const profile::Kind kind = kind_of(input);
            if (kind != number && kind != boolean && kind != scripted)
                throw BadInput(
                    fmt::format("point {} is neither a number nor a truth value", quote(input.name)));
            if (!input.poll) throw BadInput(fmt::format("point {} is not polled", quote(input.name)));
            input.feeds = true;
        }
        points_[reference.point].formula = {std::make_shared<const profile::Formula>(std::move(formula))};
    }

    /// Puts each computed point after its inputs.
    void order(Problems& problems) {
        enum Mark : std::uint8_t { unseen, open, placed };
        std::vector<Mark> marks(points_.size());
        for (const auto& [start, line] : lines_) {
            std::vector<std::uint32_t> path;
            if (points_[start].formula && marks[start] == unseen) path.push_back(start);
            while (!path.empty()) {
                marks[path.back()] = open;
                const auto& inputs = points_[path.back()].formula->inputs;
                const auto next = std::ranges::find_if(inputs, [&](std::uint32_t each) {
                    return points_[each].formula && marks[each] != placed;
                });
                if (next == inputs.end()) {
                    marks[path.back()] = placed;
                    profile_.computed.push_back(path.back());
                    path.pop_back();
                } else if (marks[*next] == open) {
                    return problems.error(lines_.at(*next), "compute: " + cycle(path, *next));
                } else {
                    path.push_back(*next);
                }
            }
        }
    }

private:
    std::optional<std::uint32_t> find(std::string_view name) const {
        const auto found = indices_.find(lower(name));
        return found != indices_.end() ? std::optional(found->second) : std::nullopt;
    }

    std::string lack(std::string_view name) const {
        std::vector<std::string_view> names;
        names.reserve(points_.size());
        for (const profile::Point& point : points_) names.push_back(point.name);
        return fmt::format("there is no point {}{}", quote(name), suggest(name, names));
    }

    profile::Point find_factor(std::string_view name) const {
        const auto index = find(name);
        std::optional<profile::Point> factor = index ? points_[*index] : switched_off_(lower(name));
        if (!factor) throw BadInput(lack(name));
        const bool refers = index ? lines_.contains(*index) : factor->formula || factor->factor;
        if (refers || factor->second_address || is_bits(factor->table) ||
            kind_of(*factor) != profile::Kind::number) {
            throw BadInput(fmt::format(
                "the factor {} must be a number in registers, without a script, compute, scale_from or "
                "second_address",
                quote(factor->name)));
        }
        return std::move(*factor);
    }

    std::string cycle(const std::vector<std::uint32_t>& path, std::uint32_t start) const {
        constexpr std::ptrdiff_t most_named = 8;
        std::string text;
        const auto first = std::ranges::find(path, start);
        for (auto each = first; each != path.end() && each - first <= most_named; ++each)
            text += (each - first < most_named ? points_[*each].name : "...") + " -> ";
        return fmt::format("it depends on itself, in a cycle: {}{}", text, points_[start].name);
    }

    profile::Profile& profile_;
    std::vector<profile::Point>& points_;
    const SwitchedOffPoints& switched_off_;
    std::map<std::string, std::uint32_t> indices_;  // by name in lower case
    std::map<std::uint32_t, unsigned> lines_;       // of the points that refer to others
    std::map<std::string, profile::Shared<profile::Point>> factors_;
    std::size_t computed_ = 0;
};

}  // namespace

void resolve_references(profile::Profile& profile, const std::vector<Reference>& references,
                        const SwitchedOffPoints& switched_off, Problems& problems) {
    if (references.empty()) return;
    ReferenceResolver resolver(profile, switched_off);
    for (const Reference& reference : references) resolver.note(reference);
    for (const Reference& reference : references) {
        if (problems.hopeless()) return;
        try {
            reference.computes ? resolver.set_formula(reference) : resolver.set_factor(reference);
        } catch (const BadInput& problem) {
            problems.error(
                reference.line,
                fmt::format("{}: {}", reference.computes ? "compute" : "scale_from", problem.what()));
        }
    }
    resolver.order(problems);
}

}  // namespace coilgate::config
