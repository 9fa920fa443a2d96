#include "doors/mqtt/topics.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/text.h"
#include "doors/mqtt/discovery.h"
#include "payload/payload.h"

namespace coilgate::points {
namespace {

using mqtt::Outgoing;

bool is_news(const profile::Point& point, const profile::Value& value,
             const std::optional<profile::Value>& shown) {
    if (!shown) return true;
    if (value.text == shown->text) return false;
    if (!value.number || !shown->number) return true;
    // A little under, since a step of exactly 0.1 can come out as 0.0999... in binary.
    return !(std::abs(*value.number - *shown->number) < point.deadband.to_double() * (1 - 1e-9));
}

}  // namespace

Topics::Topics(Clock& clock, mqtt::Client& client, Store& store, Writer& writer)
    : clock_(clock), client_(client), store_(store), writer_(writer) {
    client_.set_topic_owner(this);
    store_.add_observer(*this);
}

Topics::~Topics() {
    client_.set_topic_owner(nullptr);
    store_.remove_observer(*this);
}

/// Sorted.
std::vector<std::string> Topics::retained_topics() const {
    std::vector<std::string> topics;
    for (const auto& [name, entry] : entries_) {
        const std::string start = base(*entry.device);
        topics.push_back(start + "/availability");
        for (const profile::Point& point : entry.device->settings.profile->points) {
            if (discovery_) topics.push_back(discovery_topic(prefix_, entry.device->settings, point));
            if (!point.poll && point.verify == profile::Verify::no) continue;
            topics.push_back(start + "/points/" + point.name);
            topics.push_back(topics.back() + "/quality");
        }
    }
    std::ranges::sort(topics);
    return topics;
}

void Topics::configure(const std::optional<config::Mqtt>& settings) {
    const std::string prefix = settings ? settings->topic_prefix : "";
    const bool discovery = settings && settings->ha_discovery;
    const bool same_places = prefix == prefix_ && discovery == discovery_;
    const auto& devices = settings ? store_.devices() : std::vector<DevicePtr>();
    const auto kept = [&](const auto& entry) {
        return same_places && std::ranges::find(devices, entry.second.device) != devices.end();
    };
    // Without a broker nothing can be cleared, and a router that is switched off keeps its entities.
    std::vector<std::string> before =
        settings && !std::ranges::all_of(entries_, kept) ? retained_topics() : std::vector<std::string>();
    std::erase_if(entries_, [&](const auto& entry) { return !kept(entry); });
    prefix_ = prefix;
    discovery_ = discovery;

    std::vector<std::string> filters;
    for (const DevicePtr& device : devices) {
        filters.push_back(base(*device) + "/points/+/set");
        if (const auto [slot, is_new] = entries_.try_emplace(device->settings.name, Entry{device}); is_new)
            show_all(slot->second);
    }
    client_.set_owner_filters(std::move(filters));
    if (!before.empty() || !to_clear_.empty()) {
        before.insert(before.end(), to_clear_.begin(), to_clear_.end());
        std::ranges::sort(before);
        to_clear_.clear();
        std::ranges::set_difference(before, retained_topics(), std::back_inserter(to_clear_));
    }
    client_.wake();
}

void Topics::show_all(Entry& entry) {
    entry.points.assign(entry.device->states.size(), {.queued = true});
    entry.changed.resize(entry.points.size());
    std::iota(entry.changed.begin(), entry.changed.end(), 0);
    entry.availability_due = true;
}

void Topics::connected() {
    for (auto& [name, entry] : entries_) show_all(entry);
}

void Topics::point_changed(const Device& device, std::size_t index) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end() || std::exchange(entry->second.points[index].queued, true)) return;
    if (entry->second.changed.empty()) client_.wake();
    entry->second.changed.push_back(static_cast<std::uint32_t>(index));
}

void Topics::availability_changed(const Device& device) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end()) return;
    entry->second.availability_due = entry->second.health_due = true;
    client_.wake();
}

void Topics::health_due() {
    for (auto& [name, entry] : entries_) entry.health_due = true;
    client_.wake();
}

std::optional<Outgoing> Topics::next() {
    if (!to_clear_.empty()) {
        Outgoing message{std::move(to_clear_.back()), "", true};
        to_clear_.pop_back();
        return message;
    }
    // In turn, so that a device whose values never rest holds up no other.
    auto entry = entries_.upper_bound(last_served_);
    for (std::size_t count = 0; count < entries_.size(); ++count, ++entry) {
        if (entry == entries_.end()) entry = entries_.begin();
        if (auto message = next_of(entry->second)) {
            last_served_ = entry->first;
            return message;
        }
    }
    return std::nullopt;
}

std::optional<Outgoing> Topics::next_of(Entry& entry) {
    const Device& device = *entry.device;
    if (device.online && std::exchange(entry.availability_due, false))
        return Outgoing{base(device) + "/availability", *device.online ? "online" : "offline", true};
    if (device.online && std::exchange(entry.health_due, false)) {
        return Outgoing{base(device) + "/health",
                        fmt::format(R"({{"online":{},"update_delay_ms":{},"fail_rate":{:.3g}}})",
                                    *device.online, milliseconds(device.update_delay()), device.fail_rate())};
    }
    for (; !entry.changed.empty(); entry.changed.pop_front()) {
        if (auto message = next_of(entry, entry.changed.front())) return message;
        entry.points[entry.changed.front()].queued = false;
    }
    return std::nullopt;
}

/// The value goes before its quality, so that `good` is never said of an old one.
std::optional<Outgoing> Topics::next_of(Entry& entry, std::size_t index) {
    const Device& device = *entry.device;
    const profile::Point& point = device.point(index);
    const PointState& state = device.states[index];
    Published& shown = entry.points[index];
    if (discovery_ && !std::exchange(shown.announced, true)) {
        return Outgoing{discovery_topic(prefix_, device.settings, point),
                        discovery_payload(prefix_, client_.status_topic(), device.settings, point), true};
    }
    const auto topic = [&](std::string_view suffix) {
        return fmt::format("{}/points/{}{}", base(device), point.name, suffix);
    };
    const bool readable = state.quality == Quality::good || state.quality == Quality::mismatch;
    if (readable && state.value && is_news(point, *state.value, shown.value)) {
        shown.value = state.value;
        return Outgoing{topic(""), state.value->text, true};
    }
    if (std::exchange(shown.quality, state.quality) == state.quality) return std::nullopt;
    return Outgoing{topic("/quality"), std::string(name_of(state.quality)), true};
}

const Topics::Entry* Topics::owner(std::string_view topic) const {
    if (entries_.empty() || !topic.starts_with(prefix_) || !topic.substr(prefix_.size()).starts_with('/'))
        return nullptr;
    topic.remove_prefix(prefix_.size() + 1);
    const auto entry = entries_.find(topic.substr(0, topic.find('/')));
    return entry != entries_.end() ? &entry->second : nullptr;
}

bool Topics::received(const mqtt::Incoming& message) {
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
    const Writer::Source source{.door = std::string(rules::mqtt_door),
                                .time = message.expiry.value_or(Writer::write_time)};
    const auto done = [this, topic, warn, too_late = message.too_late](std::optional<std::string> failure) {
        if (too_late) failure = fmt::format("{}: {}", payload::too_late_words, *too_late);
        if (failure) warn(fmt::format("cannot write {}: {}", quote(topic), *failure));
        client_.publish({topic + "/result", failure ? "ERROR: " + printable(*failure) : "OK", false,
                         std::nullopt, clock_.now() + 5s,
                         [](std::string_view text) { return std::string(text.substr(0, text.find(':'))); }});
    };
    // One that is too late takes its turn as unwanted, since only their order matches results to writes.
    writer_.write(entry->device, levels[2], message.payload, source, done,
                  message.too_late ? std::optional(std::weak_ptr<void>()) : std::nullopt);
    return true;
}

}  // namespace coilgate::points
