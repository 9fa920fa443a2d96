// The topics of the devices' JSON states must not meet any other of the gateway's, nor its buffer another
// file.
#include <algorithm>

#include "config/file.h"
#include "config/sections.h"
#include "config/topic.h"

namespace coilgate::config {
namespace {

/// What else the topic is, if anything.
std::string other_use(const std::string& topic, const Config& config, const Mqtt& mqtt) {
    if (topic_matches(mqtt.request_topic, topic)) return "is covered by request_topic";
    if (topic == mqtt.response_topic) return "is the response_topic";
    if (topic == mqtt.status_topic_for(mqtt.client_id)) return "is the status topic";
    if (config.has_peers() && topic.starts_with(mqtt.peer_topic + '/')) return "lies under peer_topic";
    if (!topic.starts_with(mqtt.topic_prefix + '/')) return "";
    const auto levels = split(std::string_view(topic).substr(mqtt.topic_prefix.size() + 1), '/');
    const bool is_taken = levels.size() > 1 &&
                          is_synonym(levels[1], "points inventory availability source health") &&
                          std::ranges::find(config.devices, levels[0], &Device::name) != config.devices.end();
    return is_taken ? "lies among the other topics of device " + quote(levels[0]) : "";
}

void check_buffer(const Section& section, const Config& config, const Mqtt& mqtt, Problems& problems) {
    const unsigned line = section.line_of("buffer_path");
    const Gateway& gateway = config.gateway;
    for (const std::string* other :
         {&gateway.key_path, &gateway.stats_file, &gateway.failsafe_path, &mqtt.password_file,
          &mqtt.tls.ca_cert_path, &mqtt.tls.cert_path, &mqtt.tls.key_path}) {
        if (real_path(*other) == real_path(mqtt.buffer.path))
            return problems.error(line, "buffer_path names a file that another option uses");
    }
    if (std::ranges::none_of(config.devices,
                             [](const Device& device) { return device.publishing.has_state(); }))
        problems.warning(line, "the buffer keeps JSON states, so give a device publish 'json' or 'both'");
}

}  // namespace

void check_states(const Draft& draft, const Config& config, Problems& problems) {
    if (!config.mqtt) return;
    const Mqtt& mqtt = *config.mqtt;
    for (const Device& device : config.devices) {
        if (!device.publishing.has_state()) continue;
        const Section& section = section_of(draft, device);
        const std::string state = device.state_topic(mqtt.topic_prefix);
        for (const auto& [option, topic] :
             {std::pair{"state_topic", state}, {"history_topic", device.history_topic(mqtt.topic_prefix)}}) {
            if (const std::string use = other_use(topic, config, mqtt); !use.empty())
                problems.error(section.line_of(option), fmt::format("{} {} {}", option, quote(topic), use));
        }
        if (mqtt.ha_discovery && state == device.history_topic(mqtt.topic_prefix)) {
            problems.warning(
                section.line_of("history_topic"),
                "history_topic is the state topic, so Home Assistant would show the backlog as new");
        }
        if (device.publishing.state_topic.empty()) continue;
        const auto twin = std::ranges::find_if(config.devices, [&](const Device& other) {
            return &other != &device && other.publishing.has_state() &&
                   other.state_topic(mqtt.topic_prefix) == state;
        });
        if (twin == config.devices.end()) continue;
        problems.warning(
            section.line_of("state_topic"),
            fmt::format("device {} has this state_topic too, and a state does not name its device",
                        quote(twin->name)));
    }
    if (mqtt.buffer.path.empty()) return;
    check_buffer(*std::ranges::find(draft.mqtt, true, &Drafted<Mqtt>::enabled)->section, config, mqtt,
                 problems);
}

}  // namespace coilgate::config
