#include "doors/mqtt/discovery.h"

#include <algorithm>
#include <cmath>

#include "base/text.h"
#include "points/profile/codec.h"
#include "points/profile/home_assistant.h"

namespace coilgate::points {
namespace {

using profile::Kind;
using profile::Point;
using profile::Type;
namespace entity = profile::home_assistant;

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
    const bool has_steps = !is_float && !point.factor;
    const auto [least, most] =
        has_steps ? raw_range(point)
                  : std::pair(profile::Exact::shortest(-1e12), profile::Exact::shortest(1e12 - 1));
    const auto scaled = [&](double raw) {
        return (point.negate ? -1 : 1) * (raw * point.scale.to_double() + point.offset.to_double());
    };
    const double one_end = scaled(least.approximate());
    const double other_end = scaled(most.approximate());
    const double min = point.min ? point.min->to_double() : std::min(one_end, other_end);
    const double max = point.max ? point.max->to_double() : std::max(one_end, other_end);
    constexpr double finest_step = 0.001;
    const double step = has_steps ? std::max(std::abs(point.scale.to_double()), finest_step) : finest_step;
    return fmt::format(R"(,"mode":"box","min":{},"max":{},"step":{})", min, max, step);
}

std::string particulars(const Point& point) {
    std::string text;
    const auto add = [&](std::string_view name, std::string_view value) {
        if (!value.empty()) text += fmt::format(R"(,"{}":{})", name, json_string(value));
    };
    if (kind_of(point) == Kind::boolean) text = R"(,"payload_on":"true","payload_off":"false")";
    if (kind_of(point) == Kind::state) {
        for (const profile::State& state : point.states)
            text += (text.empty() ? R"(,"options":[)" : ",") + json_string(state.name);
        text += ']';
    }
    if (entity::component_of(point) == "number") text = number_range(point);
    if (entity::measures(point)) add("unit_of_measurement", point.unit);
    if (point.precision && !point.writable)
        text += fmt::format(R"(,"suggested_display_precision":{})", *point.precision);
    add("state_class", entity::state_class_of(point));
    add("device_class", entity::class_of(point));
    add("entity_category", entity::category_of(point));
    return text;
}

/// It gives the text that the point's own topic would have, or `None`, which Home Assistant takes for
/// unknown, except in a `text`. With a dot, `values` would be the method of Python's dictionaries.
std::string value_template(const Point& point) {
    const std::string value = fmt::format("value_json['values'].get('{}'{})", point.name,
                                          entity::component_of(point) == "text" ? ", ''" : "");
    if (kind_of(point) != Kind::boolean) return "{{ " + value + " }}";
    return "{{ {true: 'true', false: 'false'}.get(" + value + ") }}";
}

}  // namespace

std::string discovery_topic(std::string_view root, const std::string& prefix, std::string_view device,
                            std::string_view point, std::string_view component) {
    return fmt::format("{}/{}/{}/{}/config", root, component, node_id(prefix, device), to_id(point));
}

std::string discovery_payload(const std::string& prefix, const std::string& status_topic,
                              const config::Device& device, const Point& point) {
    const std::string base = prefix + '/' + device.name;
    const std::string topic = base + "/points/" + point.name;
    const std::string node = node_id(prefix, device.name);
    const profile::Profile& profile = *device.profile;
    std::string text = fmt::format(
        R"({{"name":{},"unique_id":"{}--{}","availability_mode":"all","availability":[{{"topic":{}}})",
        json_string(point.title()), node, to_id(point.name), json_string(status_topic));
    // Without polls only a write can show that the device is there, and an unavailable entity sends none.
    if (std::ranges::any_of(profile.points, &Point::poll))
        text += fmt::format(R"(,{{"topic":{}}})", json_string(base + "/availability"));
    const bool from_state = !device.publishing.has_points();
    const std::string state_topic = json_string(from_state ? device.state_topic(prefix) : topic);
    if (point.poll && from_state) {
        // A state that is too large for the broker is emptied.
        text += fmt::format(
            R"(,{{"topic":{0},"value_template":"{{{{ 'online' if value and ('{1}' in value_json['values'] )"
            R"(or value_json['quality'].get('{1}') == 'mismatch') else 'offline' }}}}"}})",
            state_topic, point.name);
    } else if (point.poll) {
        text += R"(,{"topic":)" + json_string(topic + "/quality") +
                R"(,"value_template":"{{ 'online' if value in ('good', 'mismatch') else 'offline' }}"})";
    }
    text += ']';
    if (point.poll) text += R"(,"state_topic":)" + state_topic;
    if (point.poll && from_state) text += R"(,"value_template":)" + json_string(value_template(point));
    if (point.writable) text += R"(,"command_topic":)" + json_string(topic + "/set");
    text += particulars(point) +
            fmt::format(R"(,"origin":{{"name":"Coilgate"}},"device":{{"identifiers":["{}"],"name":{})", node,
                        json_string(device.name));
    if (!profile.name.empty()) text += R"(,"model":)" + json_string(profile.name);
    if (!profile.manufacturer.empty()) text += R"(,"manufacturer":)" + json_string(profile.manufacturer);
    return text + "}}";
}

}  // namespace coilgate::points
