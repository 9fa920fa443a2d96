// The `device` section, and what it must agree on with units, other devices and the broker's topics.
#include <algorithm>
#include <array>

#include "base/format.h"
#include "config/profile_file.h"
#include "config/profile_sections.h"
#include "config/sections.h"
#include "config/topic.h"
#include "points/profile/bacnet.h"

namespace coilgate::config {
namespace {

constexpr std::array profile_options{
    Option<DeviceSection>::text<&Value::word, &DeviceSection::profile>(
        "profile",
        "A path, the name of a profile in `profile_dir` or of a shipped one, or `sunspec`; a reload reads it "
        "again")
        .required()
        .synonyms("model template")
        .see("profiles.md#shipped-profiles"),
};

void pin_block(Device& device, const Value&) { device.bacnet.pinned = true; }

constexpr auto publish_forms =
    std::to_array<Choice>({{"points", Publish::points}, {"json", Publish::json}, {"both", Publish::both}});

using DeviceOption = Option<Device>;
constexpr std::array device_options{
    DeviceOption::number<&Device::unit>(
        "unit", 0, 255, "A logical ID; if that unit is switched off, the device is left out, with a warning")
        .required()
        .synonyms("slave slave_id unit_id id address"),
    DeviceOption::policy<&Device::policy>("For writes that no rule matches"),
    DeviceOption::flag<&Device::writable>("writable",
                                          "With the profile `sunspec`: its controls can be written")
        .synonyms("controls sunspec_controls")
        .see("sunspec.md#controls"),
    DeviceOption::choice<&Device::publishing, &Publishing::form>(
        "publish", publish_forms, "On MQTT: a topic for each point, one JSON state for the device, or both")
        .synonyms("output format")
        .see("remote.md#one-message-for-a-device"),
    DeviceOption::time<&Device::publishing, &Publishing::interval>(
        "publish_interval", 0, "A value or state is published at most so often; 0 for each change")
        .see("remote.md#how-often"),
    DeviceOption::time<&Device::publishing, &Publishing::republish_interval>(
        "republish_interval", 0, "After so long it is published even with no change; 0 for never")
        .advanced()
        .see("remote.md#how-often"),
    DeviceOption::time<&Device::publishing, &Publishing::health_interval>(
        "health_interval", 0, "The time between messages on its `health` topic; 0 for never")
        .advanced(),
    DeviceOption::text<read_topic, &Device::publishing, &Publishing::state_topic>("state_topic",
                                                                                  "Where its JSON state goes")
        .by_default("PREFIX/NAME/state")
        .may_be_empty()
        .advanced(),
    DeviceOption::text<read_topic, &Device::publishing, &Publishing::history_topic>(
        "history_topic", "Where its states go after an outage")
        .by_default("PREFIX/NAME/history")
        .may_be_empty()
        .advanced()
        .see("remote.md#outages"),
    DeviceOption::number<&Device::bacnet, &BacnetDevice::block>(
        "bacnet_block", 1, profile::last_bacnet_block,
        "Numbers its BACnet objects; it must be given for writes over BACnet")
        .then(pin_block)
        .by_default("its position among the `device` sections")
        .advanced()
        .see("bacnet.md#numbers-and-names"),
    DeviceOption::number<&Device::bacnet, &BacnetDevice::device_instance>(
        "bacnet_device_instance", 0, profile::last_bacnet_device, "Its instance as a virtual device")
        .by_default("the gateway's `device_instance` plus the block")
        .advanced()
        .see("bacnet.md#virtual-devices"),
};

/// Reports the profile's problems at the option that names it.
LoadedProfile load(const Drafted<DeviceSection>& drafted, const Config& config, Problems& problems) {
    const Link& link = link_of(drafted.value.device, config);
    const bool wide = link.quirks.has(modbus::Quirk::wide_registers);
    LoadedProfile loaded =
        load_profile(drafted.value.profile, config.path, config.gateway.profile_dir, drafted.section, wide);
    if (loaded.profile && !wide && std::ranges::any_of(loaded.profile->points, &profile::Point::wide)) {
        problems.error(
            drafted.section->line_of("profile"),
            fmt::format("its points are wide, so link {} needs quirk 'wide_registers'", quote(link.name)));
    }
    for (Problem& problem : loaded.problems) {
        if (problem.line == 0) {
            problem.text = fmt::format("profile: {}: {}", loaded.path, problem.text);
        } else {
            problem.place = fmt::format("{}:{}", loaded.path, problem.line);
        }
        problem.line = drafted.section->line_of("profile");
        problems.add(std::move(problem));
    }
    return loaded;
}

/// What keeps two devices from sharing a unit, if anything does.
std::string clash(const Device& first, const Device& second) {
    VerifiedPoints verified;
    for (const auto& [device, other] : {std::pair{&first, &second}, {&second, &first}}) {
        for (const profile::Point& point : device->profile->points) {
            if (exceeds_batch(point, *other->profile)) {
                return fmt::format("point {}/{} is longer than the reads that device {} allows on this unit",
                                   device->name, point.name, quote(other->name));
            }
            if (const profile::Point* earlier = verified.add(point)) {
                return fmt::format("the verified points {}/{} and {}/{} overlap", first.name, earlier->name,
                                   second.name, point.name);
            }
        }
    }
    return "";
}

/// One of the device's topics that `filter` matches, or nothing.
std::string topic_under(const std::string& filter, const std::string& base, const profile::Profile& profile) {
    std::vector<std::string> topics{base + "availability", base + "health"};
    if (profile.is_sunspec) topics.push_back(base + "points/ac_power/set");
    for (const profile::Point& point : profile.points) {
        // A wildcard matches the first point as well as any other.
        if (&point != profile.points.data() && filter.find(point.name) == std::string::npos) continue;
        for (const char* end : {"", "/quality", "/set", "/result"})
            topics.push_back(fmt::format("{}points/{}{}", base, point.name, end));
    }
    for (const std::string& topic : topics) {
        if (topic_matches(filter, topic)) return topic;
    }
    return "";
}

void check_topics(const Device& device, const Mqtt& mqtt, unsigned line, Problems& problems) {
    const std::string base = fmt::format("{}/{}/", mqtt.topic_prefix, device.name);
    const auto keep_out = [&](std::string_view option, const std::string& topic) {
        if (!topic.starts_with(base)) return false;
        problems.error(line, fmt::format("{} {} lies among the topics of device {}", option, quote(topic),
                                         quote(device.name)));
        return true;
    };
    const auto keep_apart = [&](std::string_view option, const std::string& filter) {
        const std::string topic = topic_under(filter, base, *device.profile);
        if (topic.empty()) return;
        problems.error(line, fmt::format("{} covers {}, a topic of device {}", option, quote(topic),
                                         quote(device.name)));
    };
    keep_out("status_topic", mqtt.status_topic_for(mqtt.client_id.empty() ? "ID" : mqtt.client_id));
    keep_apart("request_topic", mqtt.request_topic);
    // A requester chooses where under these its reply goes, and a reply on a `set` topic would be a write.
    if (!keep_out("response_topic", mqtt.response_topic))
        keep_apart("response_topic", mqtt.response_topic + "/#");
    for (const std::string& filter : mqtt.allow_response_topic) keep_apart("allow_response_topic", filter);
}

void warn_of_publishing(SectionReader& reader, const Publishing& publishing) {
    for (const char* option : {"state_topic", "history_topic"}) {
        if (reader.has(option) && !publishing.has_state())
            reader.warning(option, fmt::format("{} has no effect without publish 'json' or 'both'", option));
    }
    if (publishing.republish_interval > 0ms && publishing.republish_interval < publishing.interval)
        reader.warning("republish_interval",
                       "republish_interval is shorter than publish_interval, which wins");
    for (const auto& [option, time] : {std::pair{"republish_interval", publishing.republish_interval},
                                       {"health_interval", publishing.health_interval}}) {
        if (time > 0ms && time < 100ms)
            reader.warning(option, fmt::format("{} is in milliseconds, and this floods the broker", option));
    }
}

}  // namespace

void read_device(SectionReader& reader, Draft& draft) {
    DeviceSection device{.device = {.name = reader.section().name}};
    reader.read(profile_options, device);
    reader.read(device_options, device.device);
    DeviceKeys checked_only;
    read_device_keys(reader, checked_only, {.inherited = "the profile's"});
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (device.device.name.empty())
            reader.error("", "a device needs a name, as in: config device 'meter'");
        reader.check_required();
        warn_of_publishing(reader, device.device.publishing);
    }
    draft.devices.push_back({std::move(device), &reader.section(), enabled, reader.intact()});
}

const Link& link_of(const Device& device, const Config& config) {
    const Unit& unit = *std::ranges::find(config.units, device.unit, &Unit::logical);
    return *std::ranges::find(config.links, unit.link, &Link::name);
}

const Section& section_of(const Draft& draft, const Device& device) {
    return *std::ranges::find_if(draft.devices, [&](const auto& each) {
                return each.enabled && each.value.device.name == device.name;
            })->section;
}

bool add_device(const Drafted<DeviceSection>& drafted, Config& config, Problems& problems) {
    const LoadedProfile loaded = load(drafted, config, problems);
    if (!loaded.profile) return false;
    Device device = drafted.value.device;
    device.profile = loaded.profile;
    if (device.writable && !device.profile->is_sunspec) {
        problems.warning(
            drafted.section->line_of("writable"),
            "writable has no effect but with the profile sunspec; a profile says it for each point");
    }
    device.interval = loaded.interval.value_or(device.interval);
    for (const Device& other : config.devices) {
        if (other.profile != device.profile && *other.profile == *device.profile)
            device.profile = other.profile;
        if (other.unit != device.unit) continue;
        if (std::string text = clash(other, device); !text.empty())
            problems.error(drafted.section->line_of("unit"), std::move(text));
    }
    if (config.mqtt) check_topics(device, *config.mqtt, drafted.section->line, problems);
    config.devices.push_back(std::move(device));
    return true;
}

}  // namespace coilgate::config
