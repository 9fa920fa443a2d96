// The part of the points' topics that publishes again: at intervals, after a refusal, and for Home Assistant.
#include <algorithm>
#include <utility>

#include "doors/mqtt/topics.h"

namespace coilgate::points {

void Topics::review_by(Entry& entry, TimePoint time) {
    // Each point has its own time, and a review looks at all of them, so it takes several at once.
    constexpr Duration grain = 20ms;
    if (time + grain >= entry.review_at) return;
    entry.review_at = time + grain;
    entry.review_timer.start_at(entry.review_at);
}

void Topics::review(Entry& entry) {
    const TimePoint now = clock_.now();
    const config::Publishing& wish = entry.publishing;
    entry.review_at = TimePoint::max();
    for (std::size_t index = 0; index < entry.points.size(); ++index) {
        Published& shown = entry.points[index];
        const bool repeats = wish.republish_interval > Duration::zero() && shown.value &&
                             has_value(entry.device->quality(index));
        if (shown.queued || (!shown.deferred && !repeats)) continue;
        const TimePoint due = shown.sent + (shown.deferred ? wish.interval : wish.republish_interval);
        if (due > now) {
            review_by(entry, due);
            continue;
        }
        // Without retained messages, a new subscriber needs the quality as well.
        if (!shown.deferred && !client_.retains()) shown.quality.reset();
        shown.again = shown.again || !shown.deferred;
        queue(entry, index);
    }
}

void Topics::settled(std::uint64_t packed, mqtt::Fate fate) {
    const Receipt receipt(packed);
    if (receipt.kind >= Receipt::state) return states_.settled(receipt, fate);
    const bool refused = fate == mqtt::Fate::refused;
    if (!refused && (fate != mqtt::Fate::delivered || receipt.kind != Receipt::value || !has_refused_values_))
        return;
    const auto found =
        std::ranges::find(entries_, receipt.entry(), [](const auto& each) { return each.second.id; });
    if (found == entries_.end()) return;
    Entry& entry = found->second;
    if (receipt.kind == Receipt::discovery) {
        // These are long, and an access list that refuses them seldom changes.
        if (entry.discovery_timer.running()) return;
        entry.discovery_timer.start(entry.discovery_pause);
        entry.discovery_pause = std::min<Duration>(2 * entry.discovery_pause, 1h);
        return;
    }
    if (refused && !entry.retry_timer.running()) entry.retry_timer.start(mqtt::refusal_pause);
    if (receipt.kind == Receipt::device) {
        entry.device_refused = true;
        return;
    }
    Published& shown = entry.points[receipt.point()];
    shown.retry = shown.retry || refused;
    if (receipt.kind != Receipt::value || std::exchange(shown.value_refused, refused) == refused) return;
    has_refused_values_ = true;
    queue(entry, receipt.point());
}

void Topics::retry(Entry& entry) {
    if (std::exchange(entry.device_refused, false)) {
        entry.online.reset();
        entry.source_due = entry.availability_unknown = true;
    }
    for (std::size_t index = 0; index < entry.points.size(); ++index) {
        Published& shown = entry.points[index];
        if (!std::exchange(shown.retry, false)) continue;
        shown.quality.reset();
        shown.failsafe.reset();
        if (shown.value_refused) shown.value.reset();
        entry.failsafe_due = true;
        queue(entry, index);
    }
    client_.wake();
}

void Topics::rediscover(Entry& entry) {
    entry.undiscovered = entry.points.size();
    for (Published& point : entry.points) point.discovered = false;
    client_.wake();
}

/// Without retained messages, it has missed all that came before it subscribed.
void Topics::renew_for_home_assistant() {
    client_.repeat_status();
    states_.renew();
    for (auto& [name, entry] : entries_) {
        entry.online.reset();
        for (std::size_t index = 0; index < entry.points.size(); ++index) {
            entry.points[index].quality.reset();
            entry.points[index].value.reset();
            queue(entry, index);
        }
    }
    client_.wake();
}

}  // namespace coilgate::points
