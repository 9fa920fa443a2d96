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
    if (certain || !is_first) place->longest = std::min(place->longest, merged.count() / 2);
    place->pause = is_first ? first_pause : std::min(4 * place->pause, longest_pause);
    place->failed_at = now;
}

void MergeLimits::succeeded(ReadSpan merged) {
    std::erase_if(places_, [&](const Place& place) {
        return place.longest == UINT32_MAX && merged.covers(place.span);
    });
}

}  // namespace coilgate::router
