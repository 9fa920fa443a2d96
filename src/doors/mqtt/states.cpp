#include "doors/mqtt/states.h"

#include <algorithm>
#include <utility>

#include "doors/mqtt/state_json.h"

namespace coilgate::points {

using mqtt::Fate;

States::Entry::Entry(States& owner, DevicePtr subject)
    : device(std::move(subject)),
      publishing(device->settings.publishing),
      id(++owner.last_id_),
      first_by(owner.loop_.now() +
               (device->chain->polled() || device->awaits_points() ? first_wait : Duration())),
      shown(device->states.size()),
      timer(owner.loop_, [this, &owner] { owner.consider(*this); }),
      retry_timer(owner.loop_, [this, &owner] { owner.make_due(*this); }) {
    // A reload may have changed only how it is published.
    for (const PointState& state : device->states) {
        if (state.asked != 0) read_at = std::max(read_at.value_or(state.updated), state.updated);
    }
    if (read_at == TimePoint()) read_at = owner.loop_.now();
    timer.soon();
}

States::Buffering::Buffering(States& owner, const config::Buffer& settings)
    : worker(owner.loop_),
      backlog({owner.loop_, buffer::make_file(),
               [this](io::Worker::Task work, io::Worker::Task then) {
                   worker.post(std::move(work), std::move(then));
               },
               buffer::stamp_now, [&owner] { return owner.client_.online(); },
               [&owner] { owner.client_.wake(); }},
              settings) {}

States::States(io::Loop& loop, mqtt::Client& client, Store& store)
    : loop_(loop), client_(client), store_(store) {
    store_.add_observer(*this);
}

States::~States() {
    store_.remove_observer(*this);
    if (buffering_) buffering_->backlog.close({});
}

void States::configure(const std::string& prefix, const std::vector<DevicePtr>& devices) {
    for (auto each = entries_.begin(); each != entries_.end();) {
        Entry& entry = each->second;
        const bool stays = prefix == prefix_ && entry.publishing == entry.device->settings.publishing &&
                           std::ranges::find(devices, entry.device) != devices.end();
        if (!stays) retire(entry);
        each = stays ? std::next(each) : entries_.erase(each);
    }
    prefix_ = prefix;
    for (const DevicePtr& device : devices) {
        if (device->settings.publishing.has_state())
            entries_.try_emplace(device->settings.name, *this, device);
    }
}

void States::configure(const config::Buffer& settings) {
    if (!settings.path.empty()) {
        if (buffering_) return buffering_->backlog.configure(settings);
        buffering_ = std::make_unique<Buffering>(*this, settings);
    } else if (buffering_) {
        for (auto& [name, entry] : entries_) {
            entry.ticket = 0;
            entry.in_flight = false;
        }
        const auto place = closing_.insert(closing_.end(), std::move(buffering_));
        (*place)->backlog.close([this, place] { closing_.erase(place); });
    }
}

std::optional<report::BufferStatus> States::buffer() const {
    return buffering_ ? std::optional(buffering_->backlog.status()) : std::nullopt;
}

States::Entry* States::find(const Device& device) {
    if (!device.settings.publishing.has_state()) return nullptr;
    const auto found = entries_.find(device.settings.name);
    return found != entries_.end() && found->second.device.get() == &device ? &found->second : nullptr;
}

void States::point_changed(const Device& device, std::size_t /*index*/) {
    Entry* entry = find(device);
    if (entry == nullptr) return;
    entry->touched = true;
    if (device.in_cycle && entry->read_at) return;
    entry->read_at = loop_.now();
    entry->timer.soon();
}

void States::polled(const Device& device) {
    if (Entry* entry = find(device)) entry->read_at = loop_.now();
}

// At once, since the next cycle may begin within this turn of the loop.
void States::cycle_ended(const Device& device) {
    if (Entry* entry = find(device)) consider(*entry);
}

bool States::has_news(const Entry& entry) {
    const Device& device = *entry.device;
    for (std::size_t index = 0; index < entry.shown.size(); ++index) {
        if (!is_published(device.point(index))) continue;
        const Quality quality = device.quality(index);
        const auto& value = device.states[index].value;
        if (quality != entry.shown[index].quality) return true;
        if (quality == Quality::good && value &&
            is_news(device.point(index), *value, entry.shown[index].value))
            return true;
    }
    return false;
}

void States::consider(Entry& entry) {
    const TimePoint now = loop_.now();
    if (entry.device->in_cycle || !entry.read_at) {
        if (!entry.body.empty()) return;
        if (now < entry.first_by) return entry.timer.start_at(entry.first_by);
        entry.body = state_body(*entry.device, false);
        entry.stamp = buffer::stamp_now();
        return make_due(entry);
    }
    if (!entry.taken_from) return take(entry);
    entry.touched = entry.touched && has_news(entry);
    const config::Publishing& wish = entry.publishing;
    if (!entry.touched && wish.republish_interval == Duration::zero()) return entry.timer.stop();
    const TimePoint due =
        entry.taken_at + std::max(wish.interval, entry.touched ? Duration() : wish.republish_interval);
    due <= now ? take(entry) : entry.timer.start_at(due);
}

void States::take(Entry& entry) {
    const Device& device = *entry.device;
    const TimePoint now = loop_.now();
    entry.taken_at = now;
    // With no read since, it is the same state again, and no new one for the buffer.
    if (entry.touched || entry.taken_from != entry.read_at) {
        retire(entry);
        for (std::size_t index = 0; index < entry.shown.size(); ++index)
            entry.shown[index] = {device.quality(index), device.states[index].value};
        entry.touched = false;
        entry.taken_from = entry.read_at;
        entry.body = state_body(device, true);
        entry.stamp = buffer::stamp_now();
        const auto age = milliseconds(now - entry.read_at.value_or(now));
        entry.stamp.date -= age;
        entry.stamp.uptime -= age;
        if (buffering_)
            entry.ticket = buffering_->backlog.hold(device.settings.name, entry.stamp, entry.body);
    }
    make_due(entry);
    const config::Publishing& wish = entry.publishing;
    if (wish.republish_interval > Duration::zero())
        entry.timer.start(std::max(wish.interval, wish.republish_interval));
}

/// Its state is no longer the present one.
void States::retire(Entry& entry) {
    const Ticket ticket = std::exchange(entry.ticket, 0);
    const bool was_sent = std::exchange(entry.was_sent, false);
    if (std::exchange(entry.in_flight, false) || ticket == 0) return;
    // Whoever sets a rate below that of the states wants the latest, and no backlog that never ends.
    client_.is_paced() && !was_sent ? buffering_->backlog.forget(ticket)
                                    : buffering_->backlog.release(ticket);
}

void States::make_due(Entry& entry) {
    entry.retry_timer.stop();
    if (entry.body.empty() || entry.in_flight) return;
    entry.due = true;
    client_.wake();
}

void States::connected() {
    if (buffering_) buffering_->backlog.connected();
    for (auto& [name, entry] : entries_) entry.renewed = false;
    renew();
}

void States::renew() {
    for (auto& [name, entry] : entries_) {
        // What `publish_interval` has held back then follows at the cycle's end.
        entry.taken_at = loop_.now() - entry.publishing.interval;
        entry.taken_from && !entry.device->in_cycle ? take(entry) : make_due(entry);
    }
}

bool States::catching_up() const {
    return std::ranges::any_of(entries_, [](const auto& each) { return !each.second.renewed; });
}

std::optional<mqtt::Outgoing> States::next() {
    auto each = entries_.upper_bound(last_served_);
    for (std::size_t count = 0; count < entries_.size(); ++count, ++each) {
        if (each == entries_.end()) each = entries_.begin();
        Entry& entry = each->second;
        if (!std::exchange(entry.due, false)) continue;
        last_served_ = each->first;
        entry.renewed = entry.was_sent = true;
        entry.in_flight = entry.ticket != 0;
        const auto date = true_date(entry.stamp, buffer::stamp_now().boot_date());
        return mqtt::Outgoing{
            .topic = entry.device->settings.state_topic(prefix_),
            .payload = state_message(entry.body, date.value_or(entry.stamp.date), date.has_value()),
            .retain = true,
            .receipt = entry.in_flight ? Receipt::of(Receipt::held_state, entry.ticket)
                                       : Receipt::of(Receipt::state, entry.id),
            .assured = entry.in_flight};
    }
    return std::nullopt;
}

std::optional<mqtt::Outgoing> States::next_history() {
    const auto due = buffering_ ? buffering_->backlog.next() : std::nullopt;
    if (!due) return std::nullopt;
    const buffer::Record& record = due->record;
    const DevicePtr device = store_.find(record.device);
    return mqtt::Outgoing{
        .topic = device ? device->settings.history_topic(prefix_)
                        : config::Device{record.device}.history_topic(prefix_),
        .payload = state_message(record.body, due->date.value_or(record.stamp.date), due->date.has_value()),
        .receipt = Receipt::of(Receipt::history, due->ticket),
        .assured = true};
}

void States::settled(Receipt receipt, Fate fate) {
    if (receipt.kind == Receipt::history) {
        if (buffering_) buffering_->backlog.settled(receipt.subject, fate);
        return;
    }
    const bool is_held = receipt.kind == Receipt::held_state;
    const auto found = std::ranges::find_if(entries_, [&](const auto& each) {
        return (is_held ? each.second.ticket : each.second.id) == receipt.subject;
    });
    Entry* entry = found != entries_.end() ? &found->second : nullptr;
    if (entry != nullptr && fate == Fate::refused && !entry->retry_timer.running())
        entry->retry_timer.start(mqtt::refusal_pause);
    if (!is_held || !buffering_) return;
    const bool is_over = fate == Fate::delivered || fate == Fate::too_large;
    if (entry != nullptr) entry->in_flight = false;
    if (entry != nullptr && is_over) entry->ticket = 0;
    buffer::Backlog& backlog = buffering_->backlog;
    if (is_over)
        return fate == Fate::delivered ? backlog.forget(receipt.subject) : backlog.drop(receipt.subject);
    if (entry == nullptr) backlog.release(receipt.subject);
}

}  // namespace coilgate::points
