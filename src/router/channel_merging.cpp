// The part of a channel that makes one read of several, under `merge_reads`.
#include <algorithm>
#include <utility>

#include "modbus/request.h"
#include "router/channel.h"
#include "router/job.h"

namespace coilgate::router {
namespace {

using modbus::ReadSpan;

/// Takes in whichever of the spans lie next to it, the first ones first, so that it never has an address
/// which none of them has.
template <typename Allowed>
void grow(ReadSpan& whole, const std::vector<ReadSpan>& spans, const Allowed& is_allowed) {
    const auto take_in = [&](ReadSpan span) {
        if (whole.touches(span) && is_allowed(whole.with(span))) whole = whole.with(span);
    };
    for (ReadSpan before; std::exchange(before, whole) != whole;) {
        std::for_each(spans.begin(), spans.end(), take_in);
        std::for_each(spans.rbegin(), spans.rend(), take_in);
    }
}

}  // namespace

Attempt* Channel::merge(Attempt& leader, TimePoint now) {
    Device& device = leader.device();
    const ReadSpan own = leader.span();
    if (leader.goes_singly() || device.health.is_failing() || device.habits.has_failed(own) ||
        !device.merge_limits.allow(own, now))
        return nullptr;
    const std::uint32_t longest =
        leader.route.link->merge_span * (modbus::is_bit_function(own.function) ? 16U : 1U);
    const auto is_allowed = [&](ReadSpan span) {
        return span.count() <= longest && device.merge_limits.allow(span, now);
    };

    std::vector<Attempt*> parts = queue_.neighbours(leader, std::max(longest, own.count()), now);
    std::erase_if(parts, [&](const Attempt* each) {
        return !each->route.link->merge_reads || device.habits.has_failed(each->span());
    });
    std::vector<ReadSpan> spans(parts.size());
    std::ranges::transform(parts, spans.begin(), &Attempt::span);
    ReadSpan whole = own;
    grow(whole, spans, is_allowed);
    // What is read ahead of a write would never be served.
    if (leader.asked_before && writes_to(leader.unit).open == 0) {
        grow(whole, device.habits.run(own, *leader.asked_before, leader.route.cache_for), is_allowed);
        grow(whole, spans, is_allowed);
    }
    std::erase_if(parts, [&](const Attempt* each) { return !whole.covers(each->span()); });
    if (whole == own && std::ranges::all_of(parts, [&](const Attempt* each) { return each->span() == own; }))
        return nullptr;

    // Those that ask for just the leader's span come out with it.
    std::erase_if(parts, [&](const Attempt* each) { return each->span() == own; });
    queue_.take(leader, now);
    Attempt* last = &leader;
    while (last->rider() != nullptr) last = last->rider();
    TimePoint deadline = leader.deadline;
    for (Attempt* part : parts) {
        queue_.remove(*part);
        std::exchange(last, part)->take_along(*part);
        deadline = std::max(deadline, part->deadline);
    }
    Attempt& merged =
        merges_.emplace_back(Request{.pdu = whole.request(), .deadline = deadline}, leader, Duration())
            .attempt;
    merged.queue_for(device);
    merged.take_along(leader);
    return &merged;
}

void Channel::finish_merged(Attempt& merged, const Result& result, TimePoint now) {
    Device& device = merged.device();
    const ReadSpan whole = merged.span();
    const std::uint64_t version = merged.version();
    const Duration latency = now - merged.sent_at();
    std::vector<Attempt*> parts;
    for (Attempt* next = merged.rider(); next != nullptr;) next = parts.emplace_back(next)->land(result);
    merges_.remove_if([&](const OwnRead& each) { return &each.attempt == &merged; });

    std::vector<std::pair<Attempt*, Result>> ended;
    if (result.succeeded()) {
        device.merge_limits.succeeded(whole);
        device.last_good_read = parts.front()->read_key();
        device.slowest_reply = std::max(device.slowest_reply, latency);
        device.needs_whole_wait = false;
        for (Attempt* part : parts) {
            if (!ended.empty() && ended.back().first->span() != part->span()) ++stats_->reads_saved;
            ended.emplace_back(part, result).second.pdu = part_of(result.pdu, whole, part->span());
            leave(*part);
        }
        for (const auto& [part, answer] : ended) judge(*part, answer, now);
        const bool keep = std::ranges::any_of(
            parts, [](const Attempt* part) { return part->route.cache_for > Duration::zero(); });
        if (keep) context_.cache.store({device.id, key_of(whole)}, version, result.pdu, now);
    } else {
        // Only the parts can show whether the device is at fault, so this counts neither for its health nor
        // as a try.
        using enum modbus::Exception;
        const auto exception = result.failure == Failure::none ? result.pdu.exception() : std::nullopt;
        if (link_)
            device.merge_limits.failed(
                whole, exception == illegal_data_address || exception == illegal_data_value, now);
        ++stats_->failed_merges;
        const Result late{Failure::timeout,
                          "the merged read that it was a part of has failed, and its time is up"};
        // Each goes to the front of its lane, so the last goes first.
        std::ranges::sort(parts, std::greater(), [](const Attempt* part) { return part->job->ticket; });
        for (Attempt* part : parts) {
            const Job& job = *part->job;
            // Unless it must give way, it goes on beside its stand-in's attempt.
            const TimePoint end = part->share.gives_way ? part->share.end : part->deadline;
            if (closed_ || job.answer() != Job::Answer::awaited || job.in_force(*part) == nullptr ||
                now >= end) {
                ended.emplace_back(part, result.device_failed() || closed_ ? result : late);
                leave(*part);
                continue;
            }
            part->go_singly();
            queue_.add(*part, ~job.ticket, true);
        }
        if (link_) link_->wake();
    }
    for (const auto& [part, answer] : ended) context_.dispatcher.returned(*part, answer);
    if (result.succeeded()) serve_from_cache(device, whole);
}

/// For the reads that came while a wider one was on the wire.
void Channel::serve_from_cache(const Device& device, ReadSpan fetched) {
    if (device.attempts == 0) return;
    last_used_ = context_.clock.now();
    turn_away([&](const Attempt& attempt) {
        const bool within =
            &attempt.device() == &device && !attempt.writes() && fetched.covers(attempt.span());
        return within ? cached(attempt, device) : std::nullopt;
    });
}

/// Tells the pages where `merge_reads` would help.
void Channel::count_if_mergeable(const Attempt& read, TimePoint now) {
    const Device& device = read.device();
    if (!context_.diagnostics.enabled || read.request.purpose != Purpose::request || !device.last_good_read)
        return;
    const ReadSpan before = span_of(*device.last_good_read);
    const bool follows_closely = now - stats_->load.last_end() < 100ms;
    if (follows_closely && before != read.span() && before.touches(read.span()) &&
        before.with(read.span()).count() <= modbus::max_quantity(before.function) / 2)
        ++stats_->mergeable_reads;
}

}  // namespace coilgate::router
