#include "doors/mqtt/topics.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "base/text.h"
#include "doors/mqtt/discovery.h"
#include "doors/mqtt/state_json.h"
#include "points/profile/home_assistant.h"

namespace coilgate::points {

using mqtt::Outgoing;

namespace {

Outgoing retained(std::string topic, std::string payload, std::uint64_t receipt) {
    return {.topic = std::move(topic), .payload = std::move(payload), .retain = true, .receipt = receipt};
}

}  // namespace

Topics::Entry::Entry(Topics& owner, DevicePtr subject)
    : device(std::move(subject)),
      publishing(device->settings.publishing),
      id(++owner.last_id_),
      review_timer(owner.clock_, [this, &owner] { owner.review(*this); }),
      retry_timer(owner.clock_, [this, &owner] { owner.retry(*this); }),
      discovery_timer(owner.clock_, [this, &owner] { owner.rediscover(*this); }),
      health_timer(owner.clock_, [this, &owner] {
          health_due = true;
          health_timer.start(publishing.health_interval);
          owner.client_.wake();
      }) {
    if (publishing.health_interval > Duration::zero()) health_timer.start(publishing.health_interval);
}

Topics::Topics(io::Loop& loop, mqtt::Client& client, Store& store, Writer& writer)
    : clock_(loop),
      client_(client),
      store_(store),
      writer_(writer),
      states_(loop, client, store),
      renewal_timer_(loop, [this] { renew_for_home_assistant(); }) {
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
    states_.configure(settings ? settings->buffer : config::Buffer());
}

void Topics::put_in_force(const std::string& prefix, const std::string& discovery_root) {
    const bool same_places = prefix == prefix_ && discovery_root == discovery_root_;
    const auto& devices = !prefix.empty() ? store_.devices() : std::vector<DevicePtr>();
    const auto kept = [&](const auto& entry) {
        return same_places && entry.second.publishing == entry.second.device->settings.publishing &&
               std::ranges::find(devices, entry.second.device) != devices.end();
    };
    std::erase_if(entries_, [&](const auto& entry) { return !kept(entry); });
    prefix_ = prefix;
    discovery_root_ = discovery_root;

    for (const DevicePtr& device : devices) {
        if (const auto [slot, is_new] = entries_.try_emplace(device->settings.name, *this, device); is_new)
            show_all(slot->second);
    }
    states_.configure(prefix_, devices);
    client_.follow_filters();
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
    entry.source_due = entry.availability_unknown = entry.failsafe_due = true;
}

void Topics::connected() {
    inventory_.connected();
    states_.connected();
    birth_topics_.clear();
    for (auto& [name, entry] : entries_) show_all(entry);
}

void Topics::announced() {
    inventory_.announced();
    listen_for_birth();
}

bool Topics::catching_up() const {
    return inventory_.clearing() || states_.catching_up() ||
           std::ranges::any_of(entries_, [](const auto& each) {
               const Entry& entry = each.second;
               return entry.unrenewed > 0 || entry.follow_up ||
                      (entry.device->awaits_points() && !entry.online);
           });
}

void Topics::point_changed(const Device& device, std::size_t index) {
    const auto entry = entries_.find(device.settings.name);
    if (entry != entries_.end() && entry->second.device.get() == &device) queue(entry->second, index);
}

void Topics::queue(Entry& entry, std::size_t index) {
    if (std::exchange(entry.points[index].queued, true)) return;
    if (entry.changed.empty()) client_.wake();
    entry.changed.push_back(static_cast<std::uint32_t>(index));
}

void Topics::failsafe_changed(const Device& device) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end()) return;
    entry->second.failsafe_due = true;
    client_.wake();
}

void Topics::device_changed(const Device& device) {
    const auto entry = entries_.find(device.settings.name);
    if (entry == entries_.end()) return;
    entry->second.health_due = entry->second.health_timer.running();
    for (std::size_t index = 0; index < device.states.size(); ++index) point_changed(device, index);
    entry->second.pressing = entry->second.changed.size();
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
    // The states and the points take turns. History gets only those of the states that no present one wants.
    points_turn_ = !points_turn_;
    std::optional<Outgoing> message = points_turn_ ? next_of_points() : std::nullopt;
    if (!message) message = states_.next();
    const bool has_history = states_.has_buffer() && !catching_up();
    if (!message && has_history) message = states_.next_history();
    if (!message && !points_turn_) message = next_of_points();
    if (!message && !has_history && states_.has_buffer() && !catching_up()) message = states_.next_history();
    if (!message) return next_discovery();
    owed_bytes_ -= std::min(owed_bytes_, message->topic.size() + message->payload.size());
    return message;
}

std::optional<Outgoing> Topics::next_of_points() {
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
            if (!client_.retains()) renewal_timer_.start(discovery_time);
            return retained(discovery_topic(discovery_root_, prefix_, name, point.name,
                                            profile::home_assistant::component_of(point)),
                            discovery_payload(prefix_, client_.status_topic(), device.settings, point),
                            Receipt::of(Receipt::discovery, entry.id, index));
        }
    }
    return std::nullopt;
}

std::optional<Outgoing> Topics::next_of(Entry& entry) {
    if (entry.follow_up) return std::exchange(entry.follow_up, std::nullopt);
    if (auto message = next_withdrawal(entry)) return message;
    if (auto message = next_about_device(entry)) return message;
    if (auto message = next_failsafe(entry)) return message;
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
    return retained(fmt::format("{}/points/{}/quality", base(*entry.device), entry.device->point(index).name),
                    std::string(name_of(quality)), Receipt::of(Receipt::quality, entry.id, index));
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
        if (has_value_topics(device, index) && has_value(shown.quality.value_or(Quality::good)))
            return quality_message(entry, index, Quality::unknown);
    }
    entry.withdrawn = 0;
    entry.source = device.chain->source();
    entry.source_due = true;
    return std::nullopt;
}

std::optional<Outgoing> Topics::next_about_device(Entry& entry) {
    const Device& device = *entry.device;
    const std::uint64_t receipt = Receipt::of(Receipt::device, entry.id, 0);
    if (std::exchange(entry.source_due, false))
        return retained(base(device) + "/source", std::to_string(number(device.chain->source().logical)),
                        receipt);
    const std::optional<bool> online = device.awaits_points() ? false : device.online();
    // A first poll settles it in a moment. Without polls, what an earlier run has said could stay for ever.
    if (!online && !device.chain->polled() && std::exchange(entry.availability_unknown, false))
        return retained(base(device) + "/availability", "", receipt);
    if (!online) return std::nullopt;
    if (std::exchange(entry.online, online) != online)
        return retained(base(device) + "/availability", *online ? "online" : "offline", receipt);
    if (!std::exchange(entry.health_due, false)) return std::nullopt;
    return Outgoing{base(device) + "/health",
                    fmt::format(R"({{"online":{},"update_delay_ms":{},"fail_rate":{:.3g}}})", *online,
                                milliseconds(device.update_delay()), device.fail_rate())};
}

std::optional<Outgoing> Topics::next_failsafe(Entry& entry) {
    const Device& device = *entry.device;
    for (std::size_t index = 0; entry.failsafe_due && index < entry.points.size(); ++index) {
        const FailsafeState state = device.states[index].failsafe;
        if (!device.point(index).failsafe || std::exchange(entry.points[index].failsafe, state) == state)
            continue;
        return retained(fmt::format("{}/points/{}/failsafe", base(device), device.point(index).name),
                        std::string(name_of(state)), Receipt::of(Receipt::failsafe, entry.id, index));
    }
    entry.failsafe_due = false;
    return std::nullopt;
}

/// The value goes before its quality, so that `good` is never said of an old one.
std::optional<Outgoing> Topics::next_of(Entry& entry, std::size_t index) {
    const Device& device = *entry.device;
    const profile::Point& point = device.point(index);
    const std::optional<profile::Value>& value = device.states[index].value;
    Published& shown = entry.points[index];
    if (value && !std::exchange(shown.has_had_value, true) && !shown.discovered)
        entry.undiscovered = entry.points.size();
    if (!has_value_topics(device, index)) return std::nullopt;
    const Quality quality = device.quality(index);
    const config::Publishing& wish = entry.publishing;
    const bool is_due = has_value(quality) && value && (shown.again || is_news(point, *value, shown.value));
    const bool is_timed = wish.interval > Duration::zero() || wish.republish_interval > Duration::zero();
    const TimePoint now = is_timed ? clock_.now() : TimePoint();
    shown.deferred = is_due && shown.value && is_timed && now < shown.sent + wish.interval;
    if (shown.deferred) review_by(entry, shown.sent + wish.interval);

    // A point that was not good stays so until the broker has its value.
    const bool lags = shown.deferred && !has_value(shown.quality.value_or(Quality::unknown));
    const Quality told = shown.value_refused && has_value(quality) ? Quality::unknown : quality;
    std::optional<Outgoing> message;
    if (shown.quality != told && !lags) message = quality_message(entry, index, told);
    if (is_due && !shown.deferred) shown.sent = now;
    if (wish.republish_interval > Duration::zero() && has_value(quality) && !shown.deferred)
        review_by(entry, shown.sent + wish.republish_interval);
    if (!is_due || shown.deferred) return message;
    shown.value = value;
    shown.again = false;
    entry.follow_up = std::move(message);
    return retained(fmt::format("{}/points/{}", base(device), point.name), value->text,
                    Receipt::of(Receipt::value, entry.id, index));
}

}  // namespace coilgate::points
