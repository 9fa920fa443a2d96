#include "doors/mqtt/topics.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/text.h"
#include "doors/mqtt/discovery.h"
#include "payload/payload.h"
#include "points/profile/home_assistant.h"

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

void Topics::configure(const std::optional<config::Mqtt>& settings) {
    put_in_force(settings ? settings->topic_prefix : "",
                 settings && settings->ha_discovery ? settings->ha_discovery_prefix : "");
}

void Topics::put_in_force(const std::string& prefix, const std::string& discovery_root) {
    const bool same_places = prefix == prefix_ && discovery_root == discovery_root_;
    const auto& devices = !prefix.empty() ? store_.devices() : std::vector<DevicePtr>();
    const auto kept = [&](const auto& entry) {
        return same_places && std::ranges::find(devices, entry.second.device) != devices.end();
    };
    std::erase_if(entries_, [&](const auto& entry) { return !kept(entry); });
    prefix_ = prefix;
    discovery_root_ = discovery_root;

    std::vector<std::string> filters;
    for (const DevicePtr& device : devices) {
        filters.push_back(base(*device) + "/points/+/set");
        if (const auto [slot, is_new] = entries_.try_emplace(device->settings.name, Entry{device}); is_new)
            show_all(slot->second);
    }
    client_.set_owner_filters(std::move(filters));
    inventory_.configure(prefix_, devices, discovery_root_);
    listen_for_birth();
    client_.wake();
}

void Topics::show_all(Entry& entry) {
    entry.points.assign(entry.device->states.size(), {.queued = true});
    entry.changed.resize(entry.points.size());
    std::iota(entry.changed.begin(), entry.changed.end(), 0);
    entry.unrenewed = entry.points.size();
    entry.follow_up.reset();
    entry.online.reset();
    entry.withdrawn = entry.next_discovery = 0;
    entry.undiscovered = entry.points.size();
    entry.source_due = entry.availability_unknown = true;
}

void Topics::connected() {
    inventory_.connected();
    birth_topics_.clear();
    for (auto& [name, entry] : entries_) show_all(entry);
}

void Topics::announced() {
    inventory_.announced();
    listen_for_birth();
}

void Topics::listen_for_birth() {
    if (discovery_root_.empty() || !inventory_.listening() || !client_.usable() || !client_.online()) return;
    for (const std::string_view root : {usual_discovery_root, std::string_view(discovery_root_)}) {
        const auto [topic, is_new] = birth_topics_.insert(fmt::format("{}/status", root));
        if (is_new) client_.listen(*topic);
    }
}

/// A retained one comes with a connection, on which all is announced anyway.
bool Topics::received_birth(const mqtt::Incoming& message) {
    if (!birth_topics_.contains(message.topic)) return false;
    if (message.retained || message.payload != "online") return true;
    for (auto& [name, entry] : entries_) {
        entry.undiscovered = entry.points.size();
        for (Published& point : entry.points) point.discovered = false;
    }
    client_.wake();
    return true;
}

bool Topics::catching_up() const {
    return inventory_.clearing() || std::ranges::any_of(entries_, [](const auto& each) {
               const Entry& entry = each.second;
               return entry.unrenewed > 0 || entry.follow_up ||
                      (entry.device->awaits_points() && !entry.online);
           });
}

void Topics::point_changed(const Device& device, std::size_t index) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end() || std::exchange(entry->second.points[index].queued, true)) return;
    if (entry->second.changed.empty()) client_.wake();
    entry->second.changed.push_back(static_cast<std::uint32_t>(index));
}

void Topics::device_changed(const Device& device) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end()) return;
    entry->second.health_due = true;
    for (std::size_t index = 0; index < device.states.size(); ++index) point_changed(device, index);
    entry->second.pressing = entry->second.changed.size();
    client_.wake();
}

void Topics::health_due() {
    for (auto& [name, entry] : entries_) entry.health_due = true;
    client_.wake();
}

std::optional<Outgoing> Topics::next() {
    if (auto message = inventory_.next()) return message;
    // Discovery waits for the status, and for the news of a device's death or return. With values that never
    // rest it shares the uplink evenly. Home Assistant finds the values retained.
    if (!discovery_root_.empty() && owed_bytes_ == 0 && !catching_up() &&
        std::ranges::none_of(entries_, [](const auto& each) { return each.second.pressing > 0; })) {
        if (auto message = next_discovery()) {
            owed_bytes_ = message->topic.size() + message->payload.size();
            return message;
        }
    }
    // In turn, so that a device whose values never rest holds up no other.
    auto entry = entries_.upper_bound(last_served_);
    for (std::size_t count = 0; count < entries_.size(); ++count, ++entry) {
        if (entry == entries_.end()) entry = entries_.begin();
        if (auto message = next_of(entry->second)) {
            last_served_ = entry->first;
            owed_bytes_ -= std::min(owed_bytes_, message->topic.size() + message->payload.size());
            return message;
        }
    }
    return next_discovery();
}

std::optional<Outgoing> Topics::next_discovery() {
    if (discovery_root_.empty()) return std::nullopt;
    for (auto& [name, entry] : entries_) {
        const Device& device = *entry.device;
        while (entry.undiscovered > 0) {
            --entry.undiscovered;
            const std::size_t index =
                std::exchange(entry.next_discovery, (entry.next_discovery + 1) % entry.points.size());
            const profile::Point& point = device.point(index);
            // Most SunSpec devices implement only some points of a model, and those are the ones that get a
            // value.
            if (point.hidden || (device.settings.profile->is_sunspec && !device.states[index].value) ||
                std::exchange(entry.points[index].discovered, true))
                continue;
            return Outgoing{discovery_topic(discovery_root_, prefix_, name, point.name,
                                            profile::home_assistant::component_of(point)),
                            discovery_payload(prefix_, client_.status_topic(), device.settings, point), true};
        }
    }
    return std::nullopt;
}

std::optional<Outgoing> Topics::next_of(Entry& entry) {
    if (entry.follow_up) return std::exchange(entry.follow_up, std::nullopt);
    if (auto message = next_withdrawal(entry)) return message;
    if (auto message = next_about_device(entry)) return message;
    while (!entry.changed.empty()) {
        const std::size_t index = entry.changed.front();
        entry.changed.pop_front();
        entry.points[index].queued = false;
        if (entry.unrenewed > 0) --entry.unrenewed;
        if (entry.pressing > 0) --entry.pressing;
        if (auto message = next_of(entry, index)) return message;
    }
    return std::nullopt;
}

Outgoing Topics::quality_message(Entry& entry, std::size_t index, Quality quality) const {
    entry.points[index].quality = quality;
    return {fmt::format("{}/points/{}/quality", base(*entry.device), entry.device->point(index).name),
            std::string(name_of(quality)), true};
}

/// Before a new source is named, or any of its values given, nothing of the old one may be left as good. That
/// includes whatever an earlier run or configuration has left.
std::optional<Outgoing> Topics::next_withdrawal(Entry& entry) {
    const Device& device = *entry.device;
    if (entry.source == device.chain->source()) return std::nullopt;
    entry.source.reset();  // so that it is finished even if the old source returns meanwhile
    while (entry.withdrawn < entry.points.size()) {
        const std::size_t index = entry.withdrawn++;
        Published& shown = entry.points[index];
        shown.value.reset();
        if (has_value_topics(device.point(index)) && has_value(shown.quality.value_or(Quality::good)))
            return quality_message(entry, index, Quality::unknown);
    }
    entry.withdrawn = 0;
    entry.source = device.chain->source();
    entry.source_due = true;
    return std::nullopt;
}

std::optional<Outgoing> Topics::next_about_device(Entry& entry) {
    const Device& device = *entry.device;
    if (std::exchange(entry.source_due, false))
        return Outgoing{base(device) + "/source", std::to_string(number(device.chain->source().logical)),
                        true};
    const std::optional<bool> online = device.awaits_points() ? false : device.online();
    // A first poll settles it in a moment. Without polls, what an earlier run has said could stay for ever.
    if (!online && !device.chain->polled() && std::exchange(entry.availability_unknown, false))
        return Outgoing{base(device) + "/availability", "", true};
    if (!online) return std::nullopt;
    if (std::exchange(entry.online, online) != online)
        return Outgoing{base(device) + "/availability", *online ? "online" : "offline", true};
    if (!std::exchange(entry.health_due, false)) return std::nullopt;
    return Outgoing{base(device) + "/health",
                    fmt::format(R"({{"online":{},"update_delay_ms":{},"fail_rate":{:.3g}}})", *online,
                                milliseconds(device.update_delay()), device.fail_rate())};
}

/// The value goes before its quality, so that `good` is never said of an old one.
std::optional<Outgoing> Topics::next_of(Entry& entry, std::size_t index) {
    const Device& device = *entry.device;
    const profile::Point& point = device.point(index);
    if (!has_value_topics(point)) return std::nullopt;
    const std::optional<profile::Value>& value = device.states[index].value;
    const Quality quality = device.quality(index);
    Published& shown = entry.points[index];
    std::optional<Outgoing> message;
    if (shown.quality != quality) message = quality_message(entry, index, quality);
    if (!has_value(quality) || !value || !is_news(point, *value, shown.value)) return message;
    shown.value = value;
    if (!shown.discovered) entry.undiscovered = entry.points.size();
    entry.follow_up = std::move(message);
    return Outgoing{fmt::format("{}/points/{}", base(device), point.name), value->text, true};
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
