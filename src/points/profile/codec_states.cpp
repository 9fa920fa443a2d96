// Names for raw values.
#include <algorithm>
#include <map>
#include <set>

#include "base/format.h"
#include "points/profile/codec_parts.h"

namespace coilgate::profile {
namespace {

const State* listing(const Point& point, std::optional<std::int64_t> number) {
    if (!number) return nullptr;
    for (const State& state : point.states) {
        for (const auto [first, last] : state.numbers) {
            if (first <= *number && *number <= last) return &state;
        }
    }
    return nullptr;
}

}  // namespace

const State& state_of(const Point& point, const Number& raw) {
    if (const State* state = listing(point, raw.finite.to_int64())) return *state;
    const auto rest = std::ranges::find_if(point.states, &State::takes_the_rest);
    if (rest == point.states.end()) throw BadInput("no state has the number " + raw.finite.to_string());
    return *rest;
}

std::int64_t parse_state(const Point& point, std::string_view text) {
    const std::string name = lower(trim(text));
    std::string names;
    for (const State& state : point.states) {
        if (lower(state.name) != name) {
            if (!state.numbers.empty()) names += (names.empty() ? "" : ", ") + state.name;
        } else if (state.numbers.empty()) {
            throw BadInput(quote(state.name) + " stands for all other numbers, so it cannot be written");
        } else {
            return state.numbers.front().first;
        }
    }
    // Among names such as 9600, a number could mean either.
    const bool numeric_names = std::ranges::any_of(
        point.states, [](const State& state) { return Exact::try_parse(state.name).has_value(); });
    const auto parsed = Exact::try_parse(text);
    const auto number = parsed && !numeric_names ? parsed->to_int64() : std::nullopt;
    if (!number || listing(point, number) == nullptr)
        throw BadInput(quote(text) + " is none of the states: " + names);
    return *number;
}

void check_states(const Point& point) {
    std::set<std::string> names;
    std::map<std::int64_t, std::int64_t> firsts;  // by the last number of their range
    for (const State& state : point.states) {
        if (state.name.empty() || printable(state.name) != state.name)
            throw BadInput("the name of a state must be printable text");
        if (!names.insert(lower(state.name)).second)
            throw BadInput(fmt::format("states: {} repeats a name in other letter case", quote(state.name)));
        for (const auto [first, last] : state.numbers) {
            if (const auto next = firsts.lower_bound(first); next != firsts.end() && next->second <= last) {
                throw BadInput(fmt::format("states: {} repeats the number {}", quote(state.name),
                                           std::max(first, next->second)));
            }
            firsts.emplace(last, first);
            try {
                for (const std::int64_t end : {first, last}) write_raw(point, {Exact::whole(end)});
            } catch (const BadInput& error) {
                throw BadInput(fmt::format("states: {}: {}", quote(state.name), error.what()));
            }
        }
    }
}

}  // namespace coilgate::profile
