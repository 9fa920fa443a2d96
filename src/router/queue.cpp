#include "router/queue.h"

#include <algorithm>
#include <utility>

#include "router/device.h"
#include "router/writes_ahead.h"

namespace coilgate::router {

bool Queue::has_room(const Attempt& attempt) const {
    const auto lane = lane_of_.find(attempt.origin);
    return lane == lane_of_.end() ||
           (size_ < most_per_link && lane->second->attempts.size() < most_per_origin);
}

void Queue::add(Attempt& attempt, std::uint64_t epoch, bool front) {
    const auto [slot, is_new] = lane_of_.try_emplace(attempt.origin);
    if (is_new) slot->second = lanes_.emplace(lanes_.end());
    Lane& lane = *slot->second;
    attempt.seat_.in_lane =
        lane.attempts.insert(front ? lane.attempts.begin() : lane.attempts.end(), &attempt);
    auto turn = std::ranges::find(lane.turns, attempt.unit, &Turn::unit);
    if (turn == lane.turns.end()) turn = lane.turns.insert(turn, {attempt.unit});
    ++turn->attempts;
    ++size_;
    if (is_poll(attempt.request.purpose)) ++polls_;
    if (attempt.writes()) {
        ++lane.writes;
    } else if (attempt.route.link->share_reads && attempt.request.purpose != Purpose::reserve &&
               !attempt.pin) {
        attempt.seat_.offer =
            offers_.emplace(std::tuple{&attempt.device(), attempt.read_key(), epoch}, &attempt);
    }
}

void Queue::remove(Attempt& attempt) {
    const auto slot = lane_of_.find(attempt.origin);
    Lane& lane = *slot->second;
    lane.attempts.erase(attempt.seat_.in_lane);
    const auto turn = std::ranges::find(lane.turns, attempt.unit, &Turn::unit);
    if (--turn->attempts == 0) lane.turns.erase(turn);
    --size_;
    if (is_poll(attempt.request.purpose) && --polls_ == 0) since_poll_ = 0;
    if (attempt.writes()) --lane.writes;
    if (attempt.seat_.offer) offers_.erase(*attempt.seat_.offer);
    attempt.seat_.offer.reset();
    if (!lane.attempts.empty()) return;
    lanes_.erase(slot->second);
    lane_of_.erase(slot);
}

/// Of each unit only the first attempt that may be sent counts, so one unit's order stays.
Attempt* Queue::next_in(const Lane& lane, TimePoint now) {
    Attempt* best = nullptr;
    auto best_turn = lane.turns.end();
    bool passed_any_unit = false;
    WritesAhead ahead;
    for (Attempt* attempt : lane.attempts) {
        // The timer of an attempt past its deadline is due, but the link's may have come first.
        const bool ready = attempt->state() == Attempt::State::queued && now < attempt->deadline &&
                           !attempt->device().blocked(now) && !attempt->device().reserved_against(*attempt);
        const bool any_unit = attempt->broadcast || attempt->route.is_any_unit();
        // A write does not pass a read that may be for the same device under another ID.
        const bool overtakes = best != nullptr && attempt->writes() && (passed_any_unit || any_unit);
        if (ready && !overtakes && !ahead.hold(attempt->writes(), attempt->unit)) {
            const auto turn = std::ranges::find(lane.turns.begin(), best_turn, attempt->unit, &Turn::unit);
            if (turn != best_turn) best = attempt;
            if ((best_turn = turn) == lane.turns.begin()) break;
            passed_any_unit = passed_any_unit || any_unit;
        }
        if (attempt->writes()) ahead.add(attempt->unit);
    }
    return best;
}

Attempt* Queue::next(TimePoint now) const {
    const bool polls_due = since_poll_ >= requests_per_poll;
    Attempt* fallback = nullptr;
    for (const Lane& lane : lanes_) {
        Attempt* attempt = next_in(lane, now);
        if (attempt == nullptr) continue;
        if (is_poll(attempt->request.purpose) == polls_due) return attempt;
        if (fallback == nullptr) fallback = attempt;
    }
    return fallback;
}

bool Queue::behind_own_write(const Attempt& attempt) const {
    const Lane& lane = *lane_of_.at(attempt.origin);
    if (lane.writes == 0) return false;
    WritesAhead ahead;
    for (auto earlier = lane.attempts.begin(); *earlier != &attempt; ++earlier) {
        if ((*earlier)->writes()) ahead.add((*earlier)->unit);
    }
    return ahead.hold(false, attempt.unit);
}

void Queue::take(Attempt& attempt, TimePoint now) {
    const Lanes::iterator lane = lane_of_.at(attempt.origin);
    lanes_.splice(lanes_.end(), lanes_, lane);
    const auto turn = std::ranges::find(lane->turns, attempt.unit, &Turn::unit);
    std::rotate(turn, turn + 1, lane->turns.end());
    since_poll_ =
        !is_poll(attempt.request.purpose) && polls_ > 0 ? std::min(since_poll_ + 1, requests_per_poll) : 0;
    if (attempt.writes()) return;
    if (!attempt.seat_.offer) return remove(attempt);
    const auto key = (*attempt.seat_.offer)->first;
    remove(attempt);
    Attempt* last = &attempt;
    for (auto offer = offers_.lower_bound(key); offer != offers_.end() && offer->first == key;) {
        Attempt& other = *(offer++)->second;
        if (now >= other.deadline || behind_own_write(other)) continue;
        remove(other);
        std::exchange(last, &other)->take_along(other);
    }
}

std::vector<Attempt*> Queue::neighbours(const Attempt& read, std::uint32_t reach, TimePoint now) const {
    std::vector<Attempt*> found;
    if (!read.seat_.offer) return found;
    const auto& [device, key, epoch] = (*read.seat_.offer)->first;
    const modbus::ReadSpan span = read.span();
    const std::uint32_t earliest = span.first - std::min(span.first, reach);
    for (auto offer = offers_.lower_bound({device, key_of({span.function, earliest, earliest}), 0});
         offer != offers_.end() && std::get<0>(offer->first) == device; ++offer) {
        Attempt& other = *offer->second;
        if (other.pdu.function() != span.function || other.span().first > span.first + reach) break;
        if (&other != &read && std::get<2>(offer->first) == epoch && now < other.deadline &&
            !behind_own_write(other))
            found.push_back(&other);
    }
    return found;
}

std::vector<Attempt*> Queue::waiting() const {
    std::vector<Attempt*> attempts;
    for (const Lane& lane : lanes_) {
        for (Attempt* attempt : lane.attempts) {
            if (attempt->state() == Attempt::State::queued) attempts.push_back(attempt);
        }
    }
    return attempts;
}

}  // namespace coilgate::router
