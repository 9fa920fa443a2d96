#include "router/habits.h"

#include <algorithm>
#include <utility>

namespace coilgate::router {

using modbus::ReadSpan;

Duration Habits::asked(ReadSpan span, std::uint64_t writes, Duration window, TimePoint now) {
    if (waiting_ == 0) clock_ += now - std::exchange(wound_at_, now);
    clock_ += Duration(1);  // so that no two share a time
    // A write empties the cache, so what follows one is not worth fetching before it.
    if (std::exchange(writes_, writes) != writes) clock_ += window;

    auto place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    if (place != entries_.end() && place->span == span) return std::exchange(place->asked, clock_);
    if (entries_.size() == most_spans) {
        std::erase_if(entries_, [this](const Entry& each) { return each.asked < clock_ - stale_after; });
        if (entries_.size() == most_spans) return never;
        place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    }
    entries_.insert(place, {span, false, clock_});
    return never;
}

void Habits::wait_ends(TimePoint now) {
    if (--waiting_ == 0) wound_at_ = now;
}

void Habits::answered(ReadSpan span, bool succeeded) {
    const auto place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    if (place != entries_.end() && place->span == span) place->failed = !succeeded;
}

bool Habits::has_failed(ReadSpan span) const {
    const auto place = std::ranges::lower_bound(entries_, span, {}, &Entry::span);
    return place != entries_.end() && place->span == span && place->failed;
}

// What has not been asked for since `before` is left out, so a master's change shows after one cycle.
std::vector<ReadSpan> Habits::followers(std::uint8_t function, Duration before, Duration window) const {
    std::vector<ReadSpan> spans;
    for (const Entry& each : entries_) {
        const bool follows = before != never && each.asked > before && each.asked < before + window;
        if (follows && each.span.function == function && !each.failed) spans.push_back(each.span);
    }
    return spans;
}

}  // namespace coilgate::router
