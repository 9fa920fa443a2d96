// The part of the points' topics that the gateway listens on: `set`, and Home Assistant's start.
#include <algorithm>

#include "base/text.h"
#include "doors/mqtt/discovery.h"
#include "doors/mqtt/topics.h"
#include "payload/payload.h"

namespace coilgate::points {

std::vector<std::string> Topics::filters(bool wildcards) const {
    std::vector<std::string> filters;
    if (prefix_.empty()) return filters;
    for (const DevicePtr& device : store_.devices()) {
        const auto& points = device->settings.profile->points;
        if (!wildcards) {
            for (const profile::Point& point : points) {
                if (point.writable)
                    filters.push_back(fmt::format("{}/points/{}/set", base(*device), point.name));
            }
        } else if (device->settings.publishing.has_points() || device->settings.writable ||
                   std::ranges::any_of(points,
                                       &profile::Point::writable)) {  // clouds allow few subscriptions
            filters.push_back(base(*device) + "/points/+/set");
        }
    }
    return filters;
}

void Topics::listen_for_birth() {
    if (discovery_root_.empty() || !inventory_.trusted() || !client_.usable() || !client_.online()) return;
    for (const std::string_view root : {usual_discovery_root, std::string_view(discovery_root_)}) {
        const auto [topic, is_new] = birth_topics_.insert(fmt::format("{}/status", root));
        if (is_new) client_.listen(*topic);
    }
}

/// A retained one comes with a connection, on which all is announced anyway.
bool Topics::received_birth(const mqtt::Incoming& message) {
    if (!birth_topics_.contains(message.topic)) return false;
    if (message.retained || message.payload != "online") return true;
    for (auto& [name, entry] : entries_) rediscover(entry);
    return true;
}

const Topics::Entry* Topics::owner(std::string_view topic) const {
    if (entries_.empty() || !topic.starts_with(prefix_) || !topic.substr(prefix_.size()).starts_with('/'))
        return nullptr;
    topic.remove_prefix(prefix_.size() + 1);
    const auto entry = entries_.find(topic.substr(0, topic.find('/')));
    return entry != entries_.end() ? &entry->second : nullptr;
}

bool Topics::received(const mqtt::Incoming& message) {
    if (inventory_.received(message) || received_birth(message)) return true;
    const Entry* entry = owner(message.topic);
    if (entry == nullptr) return false;
    const auto levels = split(message.topic.substr(prefix_.size() + 1), '/');
    if (levels.size() != 4 || levels[1] != "points" || levels[3] != "set") return false;
    const auto warn = [this](const std::string& text) {
        if (log_.admits(log::Level::warning, clock_.now())) log::write(log::Level::warning, "{}", text);
    };
    if (message.retained || client_.overloaded()) {
        warn(fmt::format("ignored a message on {}: {}", quote(message.topic),
                         message.retained ? "it is retained, and would run again at every connection"
                                          : "the broker is not taking the results"));
        return true;
    }
    const std::string topic = fmt::format("{}/points/{}", base(*entry->device), levels[2]);
    const Writer::Asker asker{.door = std::string(rules::mqtt_door),
                              .time = message.expiry.value_or(Writer::write_time)};
    const auto done = [this, topic, warn, too_late = message.too_late](std::optional<std::string> failure) {
        if (too_late) failure = fmt::format("{}: {}", payload::too_late_words, *too_late);
        if (failure) warn(fmt::format("cannot write {}: {}", quote(topic), *failure));
        client_.publish({topic + "/result", failure ? "ERROR: " + printable(*failure) : "OK", false,
                         std::nullopt, clock_.now() + 5s,
                         [](std::string_view text) { return std::string(text.substr(0, text.find(':'))); }});
    };
    // One that is too late takes its turn as unwanted, since only their order matches results to writes.
    writer_.write(entry->device, levels[2], message.payload, asker, done,
                  message.too_late ? std::optional(std::weak_ptr<void>()) : std::nullopt);
    return true;
}

}  // namespace coilgate::points
