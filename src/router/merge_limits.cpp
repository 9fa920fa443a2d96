#include "router/merge_limits.h"

#include <algorithm>

namespace coilgate::router {

using modbus::ReadSpan;

bool MergeLimits::allow(ReadSpan merged, TimePoint now) const {
    return std::ranges::none_of(places_, [&](const Place& place) {
        return place.span.overlaps(merged) && now < place.failed_at + memory &&
               (now < place.failed_at + place.pause || merged.count() > place.longest);
    });
}

void MergeLimits::failed(ReadSpan merged, bool certain, TimePoint now) {
    if (std::erase_if(answered_, [&](ReadSpan each) { return each.covers(merged); }) > 0 && !certain) return;
    std::erase_if(places_, [now](const Place& place) { return now >= place.failed_at + memory; });
    auto place = std::ranges::find_if(places_, [&](const Place& each) { return each.span.overlaps(merged); });
    // To forget one would be to pay for it in each cycle, so one grows. A table that has none yet gets its
    // own.
    if (place == places_.end() && places_.size() >= most_places)
        place =
            std::ranges::find(places_, merged.function, [](const Place& each) { return each.span.function; });
    const bool is_first = place == places_.end();
    if (is_first) place = places_.insert(place, {merged});
    place->span = place->span.with(merged);
    // It was sent before the pause began, or lies elsewhere: it says nothing of the length that is to be
    // tried.
    if (!is_first && now < place->failed_at + place->pause) return;
    place->last_failed = merged;
    place->longest_before = place->longest;
    if (certain || !is_first) place->longest = std::min(place->longest, merged.count() / 2);
    place->pause = is_first ? first_pause : std::min(4 * place->pause, longest_pause);
    place->failed_at = now;
}

void MergeLimits::succeeded(ReadSpan merged) {
    std::erase_if(places_, [&](const Place& place) {
        return place.longest == UINT32_MAX && merged.covers(place.span);
    });
    std::erase_if(answered_, [&](ReadSpan each) { return merged.covers(each); });
    if (answered_.size() == most_places) answered_.erase(answered_.begin());
    answered_.push_back(merged);
}

void MergeLimits::part_failed(ReadSpan part) {
    for (Place& place : places_) {
        if (place.last_failed.covers(part)) place.longest = place.longest_before;
    }
}

}  // namespace coilgate::router
