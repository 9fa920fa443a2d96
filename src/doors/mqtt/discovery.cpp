#include "doors/mqtt/discovery.h"

#include <algorithm>
#include <cmath>

#include "base/text.h"
#include "points/profile/codec.h"

namespace coilgate::points {
namespace {

using profile::Kind;
using profile::Point;
using profile::Type;

/// IDs may hold only letters, digits, '_' and '-'. Anything else, '-' too, becomes '-' and its code, so that
/// two names never give one ID, and "--" can part them.
std::string to_id(std::string_view text) {
    std::string id;
    for (const char c : text) {
        const bool plain =
            (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
        id += plain ? std::string(1, c) : fmt::format("-{:02x}", static_cast<std::uint8_t>(c));
    }
    return id;
}

std::string node_id(const std::string& prefix, std::string_view device) {
    return to_id(prefix) + "--" + to_id(device);
}

/// Without bounds Home Assistant takes 1 to 100, and drops every value outside.
std::string number_range(const Point& point) {
    const bool is_float = (point.type == Type::float32 || point.type == Type::float64) && point.quantity > 1;
    const bool is_unsigned =
        point.type == Type::uint16 || point.type == Type::uint32 || point.type == Type::uint64;
    const double size = is_float ? 2e12 : std::ldexp(1.0, 16 * point.quantity);
    const double lowest = is_unsigned ? 0 : -size / 2;
    const auto scaled = [&](double raw) {
        return (point.negate ? -1 : 1) * (raw * point.scale.to_double() + point.offset.to_double());
    };
    const double one_end = scaled(lowest);
    const double other_end = scaled(lowest + size - 1);
    const double min = point.min ? point.min->to_double() : std::min(one_end, other_end);
    const double max = point.max ? point.max->to_double() : std::max(one_end, other_end);
    constexpr double finest_step = 0.001;
    const double step = is_float ? finest_step : std::max(std::abs(point.scale.to_double()), finest_step);
    return fmt::format(R"(,"mode":"box","min":{},"max":{},"step":{})", min, max, step);
}

std::string particulars(const Point& point) {
    const Kind kind = kind_of(point);
    std::string text;
    std::string device_class = point.device_class;
    if (kind == Kind::boolean) text = R"(,"payload_on":"true","payload_off":"false")";
    if (kind == Kind::time) device_class = "timestamp";
    if (kind == Kind::state) {
        device_class = "enum";
        for (const profile::State& state : point.states)
            text += (text.empty() ? R"(,"options":[)" : ",") + json_string(state.name);
        text += ']';
    }
    if (component_of(point) == "number") text = number_range(point);
    if (component_of(point) == "select" || component_of(point) == "text") return text;
    const bool measures = kind == Kind::number || (kind == Kind::scripted && !point.unit.empty());
    if (measures && !point.unit.empty()) text += R"(,"unit_of_measurement":)" + json_string(point.unit);
    if (measures && !point.writable) {
        const bool counts = device_class == "energy" || device_class == "reactive_energy" ||
                            device_class == "gas" || device_class == "water" || device_class == "volume";
        text += fmt::format(R"(,"state_class":"{}")", counts ? "total" : "measurement");
    }
    return device_class.empty() ? text : text + R"(,"device_class":)" + json_string(device_class);
}

}  // namespace

std::string_view component_of(const Point& point) {
    switch (kind_of(point)) {
    case Kind::boolean: return point.writable ? "switch" : "binary_sensor";
    case Kind::number: return point.writable ? "number" : "sensor";
    case Kind::state: return point.writable ? "select" : "sensor";
    default: return point.writable ? "text" : "sensor";
    }
}

std::string discovery_topic(const std::string& prefix, std::string_view device, std::string_view point,
                            std::string_view component) {
    return fmt::format("homeassistant/{}/{}/{}/config", component, node_id(prefix, device), to_id(point));
}

std::string discovery_payload(const std::string& prefix, const std::string& status_topic,
                              const config::Device& device, const Point& point) {
    const std::string base = prefix + '/' + device.name;
    const std::string topic = base + "/points/" + point.name;
    const std::string node = node_id(prefix, device.name);
    const profile::Profile& profile = *device.profile;
    std::string text = fmt::format(
        R"({{"name":{},"unique_id":"{}--{}","availability_mode":"all","availability":[{{"topic":{}}})",
        json_string(point.name), node, to_id(point.name), json_string(status_topic));
    // Without polls only a write can show that the device is there, and an unavailable entity sends none.
    if (std::ranges::any_of(profile.points, &Point::poll))
        text += fmt::format(R"(,{{"topic":{}}})", json_string(base + "/availability"));
    if (point.poll) {
        text += R"(,{"topic":)" + json_string(topic + "/quality") +
                R"(,"value_template":"{{ 'online' if value in ('good', 'mismatch') else 'offline' }}"})";
    }
    text += ']';
    if (point.poll) text += R"(,"state_topic":)" + json_string(topic);
    if (point.writable) text += R"(,"command_topic":)" + json_string(topic + "/set");
    text += particulars(point) +
            fmt::format(R"(,"origin":{{"name":"Coilgate"}},"device":{{"identifiers":["{}"],"name":{})", node,
                        json_string(device.name));
    if (!profile.name.empty()) text += R"(,"model":)" + json_string(profile.name);
    if (!profile.manufacturer.empty()) text += R"(,"manufacturer":)" + json_string(profile.manufacturer);
    return text + "}}";
}

}  // namespace coilgate::points
