#include "cli/tools/plausible.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "base/format.h"
#include "base/text.h"
#include "points/profile/codec.h"

namespace coilgate::tools {
namespace {

using profile::Kind;
using profile::Point;
using Texts = std::vector<std::string>;

struct Quantity {
    const char* unit;
    const char* device_class;
    Typical typical;
};

// Counters stay still, since one that fell would look like a reset.
constexpr auto quantities = std::to_array<Quantity>({
    {"V", "voltage", {230, true}},
    {"A", "current", {5.2, true}},
    {"mA", "current", {12, true}},
    {"Hz", "frequency", {50, true}},
    {"W", "power", {1150, true}},
    {"kW", "power", {1.15, true}},
    {"VA", "apparent_power", {1196, true}},
    {"kVA", "apparent_power", {1.2, true}},
    {"var", "reactive_power", {328, true}},
    {"kvar", "reactive_power", {0.33, true}},
    {"kWh", "energy", {1234.5}},
    {"Wh", "energy", {12345}},
    {"kvarh", "reactive_energy", {352.1}},
    {"cos", "power_factor", {0.96, true}},
    {"°C", "temperature", {21.5, true}},
    {"°F", "temperature", {70.7, true}},
    {"K", "temperature", {294.6, true}},
    {"%", "humidity", {45, true}},
    {"hPa", "atmospheric_pressure", {1013, true}},
    {"bar", "pressure", {1.8, true}},
    {"ppm", "carbon_dioxide", {600, true}},
    {"rpm", "speed", {1450, true}},
    {"m³", "volume", {123.4}},
});

const std::optional<profile::Decimal>& least_of(const Point& point) {
    return point.valid_min && (!point.min || point.min->to_double() < point.valid_min->to_double())
               ? point.valid_min
               : point.min;
}

const std::optional<profile::Decimal>& most_of(const Point& point) {
    return point.valid_max && (!point.max || point.valid_max->to_double() < point.max->to_double())
               ? point.valid_max
               : point.max;
}

Texts plausible_numbers(const Point& point) {
    Texts texts = texts_near(point, typical_number(point).value);
    for (const auto& bound : {least_of(point), most_of(point)}) {
        if (bound) texts.push_back(bound->to_string());
    }
    texts.emplace_back("1");
    return texts;
}

std::string present_time() {
    const std::time_t time = std::time(nullptr);
    std::tm parts{};
    std::array<char, 32> text{};
    return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&time, &parts))};
}

}  // namespace

Typical typical_number(const Point& point) {
    auto known = std::ranges::find_if(quantities, [&](const Quantity& q) { return point.unit == q.unit; });
    if (known == quantities.end()) {
        known = std::ranges::find_if(quantities,
                                     [&](const Quantity& q) { return point.device_class == q.device_class; });
    }
    Typical typical = known == quantities.end() ? Typical{1} : known->typical;
    const auto& least = least_of(point);
    const auto& most = most_of(point);
    const double low = least ? least->to_double() : typical.value;
    const double high = most ? most->to_double() : typical.value;
    if (typical.value < low || typical.value > high)
        typical.value = least && most ? (low + high) / 2 : least ? low : high;
    return typical;
}

Texts texts_near(const Point& point, double number) {
    if (const auto& least = least_of(point); least && number <= least->to_double())
        return {least->to_string()};
    if (const auto& most = most_of(point); most && number >= most->to_double()) return {most->to_string()};
    return {fmt::format("{:.2f}", number), fmt::format("{:.0f}", number)};
}

Texts plausible_values(const Point& point) {
    Texts texts;
    switch (profile::kind_of(point)) {
    case Kind::number:
    case Kind::scripted: return plausible_numbers(point);
    case Kind::boolean: return {"false"};
    case Kind::time: return {present_time()};
    case Kind::text: return {std::string("Simulated").substr(0, point.quantity * std::size_t{2})};
    default:
        for (const profile::State& state : point.states) texts.push_back(state.name);
        return texts;
    }
}

}  // namespace coilgate::tools
