// The part of the store that decides on a value: counters, and points that are computed from others.
#include <algorithm>
#include <cmath>

#include "base/format.h"
#include "points/profile/formula.h"
#include "points/store.h"

namespace coilgate::points {
namespace {

using profile::Exact;

Exact number_in(const profile::Point& point, const profile::Value& value) {
    if (value.number && std::isfinite(*value.number)) return Exact::parse(value.text);
    if (value.text == "true" || value.text == "false") return Exact::whole(value.text == "true" ? 1 : 0);
    throw BadInput(fmt::format("{} is {}, which is no finite number", point.name, quote(value.text)));
}

/// The first input without a value, or else the first that is not good.
std::optional<std::uint32_t> worst_input(const Device& device, const profile::Formula& formula) {
    std::optional<std::uint32_t> worst;
    for (const std::uint32_t input : formula.inputs) {
        const Quality quality = device.quality(input);
        if (!has_value(quality)) return input;
        if (quality != Quality::good && !worst) worst = input;
    }
    return worst;
}

void take_quality_of(Device& device, std::size_t index, std::uint32_t input) {
    PointState& state = device.states[index];
    state.outcome = device.quality(input);
    state.asked = std::max(state.asked, device.states[input].asked);
    state.detail = std::make_shared<const std::string>(
        fmt::format("its input {} is {}", device.point(input).name, name_of(state.outcome)));
}

}  // namespace

void Store::take_value(Device& device, std::size_t index, Duration rest,
                       const std::function<profile::Value()>& decode) {
    PointState& state = device.states[index];
    bool decoded = false;
    const auto refuse = [&](Quality quality, const BadInput& fault) {
        state.outcome = quality;
        state.detail = std::make_shared<const std::string>(fault.what());
        if (state.count && !decoded) state.count->falls = 0;
    };
    try {
        profile::Value value = decode();
        decoded = true;
        if (device.point(index).counter) check_count(device, index, rest, value);
        state.value = std::move(value);
        state.outcome = Quality::good;
        state.detail.reset();
    } catch (const profile::Unavailable& fault) {
        refuse(Quality::unavailable, fault);
    } catch (const BadInput& fault) {
        refuse(Quality::invalid, fault);
    }
}

/// Throws BadInput for a fall that has not lasted.
void Store::check_count(Device& device, std::size_t index, Duration rest, const profile::Value& value) {
    const profile::Point& point = device.point(index);
    std::unique_ptr<Count>& count = device.states[index].count;
    const Exact number = number_in(point, value);
    if (!count) count = std::make_unique<Count>();
    Exact& reached = count->reached.try_emplace(device.chain->source().logical, number).first->second;
    if (number < reached) {
        // A little less, since polls do not end on the beat.
        if (count->falls == 0 || clock_.now() >= count->last_fall + rest * 9 / 10) {
            ++count->falls;
            count->last_fall = clock_.now();
        }
        if (count->falls < point.counter_polls) {
            throw BadInput(fmt::format("the counter has fallen from {} to {}; after {} polls that is a reset",
                                       reached.to_string(), value.text, point.counter_polls));
        }
    }
    reached = number;
    count->falls = 0;
}

void Store::compute(Device& device, std::vector<Input> inputs) {
    for (const std::uint32_t index : device.settings.profile->computed) {
        const profile::Point& point = device.point(index);
        Input& own = inputs[index] = {.interval = device.chain->in_use().unit.min_request_interval};
        Moment asked = 0;
        for (const std::uint32_t each : point.formula->inputs) {
            own = {own.polled || inputs[each].polled, own.awaited || inputs[each].awaited,
                   std::max(own.interval, inputs[each].interval)};
            asked = std::max(asked, device.states[each].asked);
        }
        if (!own.polled || own.awaited) continue;

        PointState& state = device.states[index];
        const Quality before = device.quality(index);
        const std::optional<profile::Value> shown = state.value;
        const auto worst = worst_input(device, *point.formula);
        const bool has_values = !worst || has_value(device.quality(*worst));
        if (has_values) {
            if (state.count && state.asked < device.chain->since()) state.count->falls = 0;
            state.asked = std::max(state.asked, asked);
            const auto input = [&](std::uint32_t each) {
                return number_in(device.point(each), device.states[each].value.value_or(profile::Value()));
            };
            take_value(device, index, own.interval,
                       [&] { return decode(point, evaluate(*point.formula, input)); });
            if (state.outcome == Quality::good) state.updated = clock_.now();
        }
        if (worst && (!has_values || state.outcome == Quality::good)) take_quality_of(device, index, *worst);
        announce(device, index, before, state.value && (!shown || shown->text != state.value->text));
    }
}

/// An input has gone bad, which must show at once. What comes right waits for compute().
void Store::withdraw_computed(Device& device) {
    for (const std::uint32_t index : device.settings.profile->computed) {
        const Quality before = device.quality(index);
        const auto worst =
            has_value(before) ? worst_input(device, *device.point(index).formula) : std::nullopt;
        if (!worst) continue;
        take_quality_of(device, index, *worst);
        announce(device, index, before);
    }
}

}  // namespace coilgate::points
