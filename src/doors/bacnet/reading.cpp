#include "doors/bacnet/reading.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "base/format.h"

namespace coilgate::bacnet {
namespace {

/// Nothing where a script has given what the object cannot hold.
std::optional<double> number_of(const Object& object, const profile::Value& value) {
    if (object.family == Family::multi_state) {
        const auto& states = object.settings().states;
        const auto found = std::ranges::find(states, value.text, &profile::State::name);
        return static_cast<double>(found - states.begin() + 1);
    }
    if (value.number) return object.family == Family::binary && *value.number != 0 ? 1 : *value.number;
    if (value.text == "true") return 1;
    return value.text == "false" ? std::optional(0.0) : std::nullopt;
}

Reading point_reading(const Object& object) {
    using enum Reliability;
    const points::PointState& state = object.source->states[object.index];
    const auto number = state.value ? number_of(object, *state.value) : std::nullopt;
    Reading reading{to_real(number.value_or(object.family == Family::multi_state ? 1 : 0))};
    const points::Quality quality = object.source->quality(object.index);
    const bool awaited = quality == points::Quality::unknown && object.settings().poll;
    if (object.source->online() == false || quality == points::Quality::offline || awaited) {
        reading.reliability = communication_failure;
    } else if (quality != points::Quality::good || !number) {
        reading.reliability = unreliable_other;
    } else if (std::isinf(reading.value) && !std::isinf(*number)) {
        reading.reliability = reading.value > 0 ? over_range : under_range;
    }
    return reading;
}

}  // namespace

float to_real(double number) {
    constexpr float infinite = std::numeric_limits<float>::infinity();
    // Halfway from the largest float to 2^128. The shortest decimal form of that float lies above it.
    constexpr double rounds_to_infinity = 0x1.ffffffp127;
    constexpr double largest = std::numeric_limits<float>::max();
    if (std::abs(number) >= rounds_to_infinity) return number > 0 ? infinite : -infinite;
    return static_cast<float>(std::clamp(number, -largest, largest));
}

Reading polled_reading(const Object& object) {
    const points::Device& source = *object.source;
    switch (object.role) {
    case Object::online:
        return {.value = source.online() == true ? 1.0F : 0.0F, .overridden = source.on_stand_in()};
    case Object::update_delay: return {static_cast<float>(milliseconds(source.update_delay()))};
    case Object::fail_rate: return {static_cast<float>(source.fail_rate())};
    default: return point_reading(object);
    }
}

void put_value(Encoder& out, const Object& object, float value) {
    if (object.family == Family::analog) {
        out.real(value);
    } else {
        out.number(static_cast<std::uint32_t>(value),
                   object.family == Family::binary ? Tag::enumerated : Tag::unsigned_integer);
    }
}

void put_status_flags(Encoder& out, const Reading& reading) {
    constexpr unsigned fault = 1U << 1;  // of in-alarm, fault, overridden and out-of-service
    constexpr unsigned overridden = 1U << 2;
    out.bits(4, (reading.faulty() ? fault : 0) | (reading.overridden ? overridden : 0));
}

Error take_value(const Object& object, const Datum& datum, float& value) {
    const auto number = datum.number();
    if (object.family == Family::analog) {
        if (datum.tag != Tag::real || datum.content.size() != 4) return Error::invalid_data_type;
        value = std::bit_cast<float>(number.value_or(0));
        return std::isnan(value) ? Error::value_out_of_range : Error::none;
    }
    const bool binary = object.family == Family::binary;
    if (datum.tag != (binary ? Tag::enumerated : Tag::unsigned_integer)) return Error::invalid_data_type;
    if (!number || (binary ? *number > 1 : *number < 1 || *number > object.settings().states.size()))
        return Error::value_out_of_range;
    value = static_cast<float>(*number);
    return Error::none;
}

std::string text_of(const Object& object, float value) {
    if (object.family == Family::binary) return value != 0 ? "true" : "false";
    if (object.family == Family::multi_state)
        return object.settings().states[static_cast<std::size_t>(value) - 1].name;
    // The shortest form makes 21.1 of 21.100000381, but it would also make 1073741800 of 2^30.
    const bool whole = std::abs(value) < 0x1p64F && value == std::trunc(value);
    return whole ? fmt::format("{:.0f}", static_cast<double>(value) + 0.0) : fmt::format("{}", value);
}

float cov_increment(const Object& object) {
    const bool has_one = object.role == Object::point && object.family == Family::analog;
    return has_one ? to_real(object.settings().deadband.to_double()) : 0;
}

}  // namespace coilgate::bacnet
