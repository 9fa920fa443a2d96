#include "router/habits.h"

#include <algorithm>
#include <utility>

namespace coilgate::router {

using modbus::ReadSpan;

Habits::Entry* Habits::entry_for(ReadSpan span, TimePoint now) {
    auto place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    if (place != entries_.end() && place->span == span) return &*place;
    if (entries_.size() == most_spans) {
        std::erase_if(entries_, [now](const Entry& each) { return each.last.asked < now - stale_after; });
        if (entries_.size() == most_spans) return nullptr;
        place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    }
    return &*entries_.insert(place, {span});
}

Habits::Asking Habits::asked(ReadSpan span, std::uint64_t writes, TimePoint now) {
    Entry* entry = entry_for(span, now);
    return entry != nullptr ? std::exchange(entry->last, {now, now, writes}) : Asking();
}

void Habits::wait_ends(ReadSpan span, TimePoint now) {
    if (Entry* entry = entry_for(span, now)) entry->last.answered = now;
}

bool Habits::answered(ReadSpan span, bool succeeded, TimePoint now) {
    if (has_failed(span) != succeeded) return false;
    Entry* entry = entry_for(span, now);
    if (entry == nullptr) return false;
    entry->failed = !succeeded;
    return entry->failed;
}

bool Habits::has_failed(ReadSpan span) const {
    const auto place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    return place != entries_.end() && place->span == span && place->failed;
}

std::vector<ReadSpan> Habits::run(ReadSpan own, Asking before, Duration window) const {
    std::vector<ReadSpan> spans;
    if (before.asked == TimePoint::min()) return spans;

    // The unbroken stretch of addresses that it lies in. Waits for anything else would remain, and so count.
    std::vector<const Entry*> stretch;
    ReadSpan whole;
    for (const Entry& each : entries_) {
        // A write empties the cache, so what follows one is not worth fetching before it.
        const bool fits = each.last.writes == before.writes && each.last.asked != TimePoint::min();
        if (each.span != own && (each.failed || !fits)) continue;
        if (!whole.touches(each.span)) {
            if (whole.covers(own)) break;
            stretch.clear();
            whole = each.span;
        }
        whole = whole.with(each.span);
        if (each.span != own) stretch.push_back(&each);
    }
    if (!whole.covers(own)) return spans;

    // What a master has stopped asking for falls ever further behind, and so drops out.
    std::ranges::sort(stretch, {}, [](const Entry* each) { return std::pair(each->last.asked, each); });
    const auto later =
        std::ranges::find_if(stretch, [&](const Entry* each) { return each->last.asked >= before.asked; });
    Duration idle{};
    TimePoint edge = before.answered;
    for (auto each = later; each != stretch.end(); ++each) {
        idle += std::max((*each)->last.asked - edge, Duration());
        if (idle >= window) break;
        edge = std::max(edge, (*each)->last.answered);
        spans.push_back((*each)->span);
    }
    // These came earlier the time before, and have not come yet: the order may vary.
    idle = {};
    edge = before.asked;
    for (auto each = std::make_reverse_iterator(later); each != stretch.rend(); ++each) {
        idle += std::max(edge - (*each)->last.answered, Duration());
        if (idle >= window) break;
        edge = (*each)->last.asked;
        spans.push_back((*each)->span);
    }
    return spans;
}

}  // namespace coilgate::router
