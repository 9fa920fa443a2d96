#include "cli/tools/plausible.h"

#include <algorithm>
#include <array>
#include <chrono>

#include "base/format.h"
#include "base/text.h"
#include "points/profile/codec.h"

namespace coilgate::tools {
namespace {

using profile::Kind;
using profile::Point;
using Registers = std::vector<std::uint16_t>;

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

std::optional<Registers> try_encode(const Point& point, std::string_view text) {
    try {
        return profile::encode(point, text);
    } catch (const BadInput&) {
        return std::nullopt;
    }
}

std::optional<Registers> plausible_number(const Point& point) {
    if (auto raw = encode_near(point, typical_number(point).value)) return raw;
    for (const auto& bound : {point.min, point.max}) {
        if (auto raw = bound ? try_encode(point, bound->to_string()) : std::nullopt) return raw;
    }
    return std::nullopt;
}

std::optional<Registers> present_time(Point point) {
    using namespace std::chrono;
    const auto time = duration_cast<seconds>(system_clock::now().time_since_epoch()).count();
    const bool in_milliseconds = point.type == profile::Type::timestamp && point.quantity == 4;
    point.as = profile::Type::int64;
    return try_encode(point, std::to_string(in_milliseconds ? time * 1000 : time));
}

}  // namespace

Typical typical_number(const Point& point) {
    auto known = std::ranges::find_if(quantities, [&](const Quantity& q) { return point.unit == q.unit; });
    if (known == quantities.end()) {
        known = std::ranges::find_if(quantities,
                                     [&](const Quantity& q) { return point.device_class == q.device_class; });
    }
    Typical typical = known == quantities.end() ? Typical{1} : known->typical;
    const double low = point.min ? point.min->to_double() : typical.value;
    const double high = point.max ? point.max->to_double() : typical.value;
    if (typical.value < low || typical.value > high) {
        typical.value = point.min && point.max ? (low + high) / 2 : point.min ? low : high;
    }
    return typical;
}

std::optional<Registers> encode_near(const Point& point, double number) {
    if (auto raw = try_encode(point, fmt::format("{:.2f}", number))) return raw;
    return try_encode(point, fmt::format("{:.0f}", number));
}

std::optional<Registers> plausible_registers(const Point& point) {
    switch (profile::kind_of(point)) {
    case Kind::number:
    case Kind::scripted: return plausible_number(point);
    case Kind::boolean: return try_encode(point, "false");
    case Kind::state: return try_encode(point, point.states.front().name);
    case Kind::time: return present_time(point);
    case Kind::text: return try_encode(point, std::string_view("Simulated").substr(0, point.quantity * 2U));
    default: return std::nullopt;
    }
}

}  // namespace coilgate::tools
