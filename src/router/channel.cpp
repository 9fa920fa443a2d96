#include "router/channel.h"

#include <algorithm>
#include <array>

#include "base/text.h"
#include "modbus/request.h"
#include "router/job.h"
#include "router/writes_ahead.h"

namespace coilgate::router {

Channel::Channel(ChannelContext& context, config::Link settings)
    : context_(context),
      settings_(std::move(settings)),
      last_used_(context.clock.now()),
      hold_timer_(context.clock, [this] { end_holds(); }) {
    open();
}

Channel::~Channel() {
    if (stats_->channel != this) return;
    stats_->channel = nullptr;
    stats_->closed = last_used_;
}

std::shared_ptr<UnitStats> Channel::stats_of(const Route& route) const {
    if (!context_.diagnostics.enabled) return nullptr;
    return context_.diagnostics.unit(*stats_, {route.logical, route.physical, route.mapped}, *route.link);
}

bool Channel::is_offline(modbus::UnitId physical, const modbus::LineSettings& line) const {
    const auto device = devices_.find({physical, line});
    return device != devices_.end() && device->second.health.is_offline();
}

void Channel::open() {
    if (stats_ && stats_->name != settings_.address()) context_.diagnostics.forget(stats_->name);
    stats_ =
        settings_.enabled ? context_.diagnostics.open(settings_, *this) : std::make_shared<ConnectionStats>();
    addresses_.clear();
    if (const auto address = IpAddress::parse(settings_.host)) addresses_.push_back(*address);
    has_host_name_ = has_host(settings_.type) && addresses_.empty();
    moved_ = false;
    caller_.reset();
    reported_quirks_ = {};
    if (!settings_.enabled && settings_.host.empty()) return;
    link_ = context_.network.open(settings_, *this);
    if (const Ear* own = ear()) {
        checks_.clear();
        for (auto& [key, device] : devices_) {
            device.health.recover();
            device.in_check = false;
        }
        turn_away([&](const Attempt& attempt) { return overheard(*own, attempt); });
    }
    if (!queue_.empty() || !checks_.empty()) link_->wake();
}

void Channel::drop_link(const Result& result) {
    link_.reset();
    while (!flights_.empty()) finish(*flights_.front(), result, {});
}

void Channel::configure(const config::Link& settings) {
    const bool same =
        static_cast<const config::Connection&>(settings) == settings_ &&
        (!settings.listen_only || (settings.line == settings_.line && settings.timeout == settings_.timeout &&
                                   settings.late_hold == settings_.late_hold));
    if (!same) drop_link({Failure::lost, "the link's options were changed"});
    // The cache must not serve replies that the link would no longer take.
    if (settings.quirks != settings_.quirks || settings.listen_only != settings_.listen_only) {
        for (auto& [key, device] : devices_) device.id = context_.cache.new_device_id();
    }
    // The rules may no longer let anybody ask for what they did, and `merge_span` may have been put right.
    for (auto& [key, device] : devices_) {
        device.habits = {};
        device.merge_limits = {};
    }
    settings_ = settings;
    if (!same) open();
}

void Channel::close(const Result& result) {
    closed_ = result;
    turn_away([&](const Attempt&) { return closed_; });
    drop_link({result.failure == Failure::unreachable ? Failure::lost : result.failure, result.detail});
    checks_.clear();
    hold_timer_.stop();
}

Device& Channel::device_for(const Route& route) {
    const auto [slot, is_new] = devices_.try_emplace({route.physical, route.line});
    if (is_new) slot->second = {.id = context_.cache.new_device_id(), .unit = route.physical};
    return slot->second;
}

/// A write to unit 0 counts for every unit, also on TCP, where a converter may broadcast it. Where 0 and 255
/// may be the device at this address, they and every other unit may be the same device.
Channel::Writes Channel::writes_to(modbus::UnitId unit) const {
    const bool direct = settings_.traits().direct_unit;
    if (direct && may_be_any(unit)) return all_writes_;
    Writes sum;
    const std::array units{unit, modbus::broadcast_unit, modbus::direct_unit};
    for (const modbus::UnitId each : std::span(units).first(direct ? 3 : 2)) {
        const auto found = unit_writes_.find(each);
        if (found == unit_writes_.end()) continue;
        sum = {sum.open + found->second.open, sum.queued + found->second.queued,
               sum.ended + found->second.ended};
    }
    return sum;
}

void Channel::reserve(const Route& route, const Origin& origin) {
    device_for(route).reservations.push_back(&origin);
}

void Channel::release(const Route& route, const Origin& origin) {
    std::erase(device_for(route).reservations, &origin);
    if (link_) link_->wake();
}

void Channel::write_begins(modbus::UnitId unit) {
    ++all_writes_.open;
    ++unit_writes_[unit].open;
}

void Channel::write_ends(modbus::UnitId unit) {
    --all_writes_.open;
    ++all_writes_.ended;
    --unit_writes_[unit].open;
    ++unit_writes_[unit].ended;
}

std::optional<Result> Channel::cached(const Attempt& attempt, const Device& device) {
    if (attempt.writes() || attempt.route.cache_for == Duration::zero()) return std::nullopt;
    if (shuns_cache(attempt.request.purpose)) return std::nullopt;
    const Writes writes = writes_to(attempt.unit);
    if (writes.open > 0) return std::nullopt;
    const TimePoint since = last_used_ - attempt.route.cache_for;
    if (!attempt.route.link->merge_reads) {
        const modbus::Pdu* reply = context_.cache.find({device.id, attempt.read_key()}, writes.ended, since);
        return reply != nullptr ? std::optional(Result{.pdu = *reply, .cached = true}) : std::nullopt;
    }
    const auto [span, reply, stored] =
        context_.cache.find_wider(device.id, attempt.span(), writes.ended, since);
    if (reply == nullptr) return std::nullopt;
    // Without merging, the cache would have answered a repeat too.
    const bool repeats = attempt.asked_before && attempt.asked_before->answered >= stored;
    if (span != attempt.span() && !repeats) ++stats_->reads_saved;
    return Result{.pdu = part_of(*reply, span, attempt.span()), .cached = true};
}

// Past the cache, which would add to a value's age, and past health, since a miss costs nothing.
Result Channel::overheard(const Ear& ear, const Attempt& attempt) const {
    if (attempt.writes())
        return {Failure::refused, fmt::format("link {} only listens", quote(attempt.route.link->name))};
    if (attempt.line != settings_.line)
        return {Failure::no_route, "the link only listens, and at other line settings than the unit's"};
    Result result = ear.recall(attempt.unit, attempt.span());
    if (!is_own_read(attempt.request.purpose)) return result;
    // Unlike the cache's, these values show that the unit is online. So does a point that the line's master
    // does not read, while it reads others.
    result.cached = false;
    if (result.failure == Failure::timeout && ear.hears(attempt.unit)) {
        result.failure = Failure::none;
        result.pdu = modbus::Pdu::exception_reply(attempt.pdu.function(), modbus::Exception::device_busy);
        result.unheard = true;
    }
    return result;
}

void Channel::submit(Attempt& attempt) {
    Dispatcher& dispatcher = context_.dispatcher;
    if (closed_) return dispatcher.returned(attempt, *closed_);
    Device& device = device_for(attempt.route);
    last_used_ = context_.clock.now();
    attempt.broadcast = settings_.traits().broadcasts && attempt.unit == modbus::broadcast_unit;
    if (attempt.broadcast && !modbus::may_broadcast(attempt.pdu.function())) {
        return dispatcher.returned(attempt, {Failure::invalid, "unit 0 is a broadcast, which cannot read"});
    }
    if (const Ear* own = settings_.listen_only ? ear() : nullptr)
        return dispatcher.returned(attempt, overheard(*own, attempt));
    // Polls are planned already, within their profile's limits.
    const bool is_habit = attempt.route.link->merge_reads && attempt.route.cache_for > Duration::zero() &&
                          attempt.request.purpose == Purpose::request && !attempt.writes();
    if (is_habit)
        attempt.asked_before = device.habits.asked(attempt.span(), writes_to(attempt.unit).ended, last_used_);
    if (const auto result = cached(attempt, device)) return dispatcher.returned(attempt, *result);
    if (!queue_.has_room(attempt))
        return dispatcher.returned(attempt, {Failure::queue_full, "the link's queue is full"});
    if (!lets_through(attempt, device)) return dispatcher.returned(attempt, device.health.verdict());
    device.limits = attempt.route.health;
    device.awaits_link = !attempt.broadcast;
    ++device.attempts;
    if (attempt.writes()) {
        ++unit_writes_[attempt.unit].queued;
        ++all_writes_.queued;
    }
    attempt.queue_for(device);
    queue_.add(attempt, writes_to(attempt.unit).queued);
    if (attempt.writes()) check_before(attempt);
    if (link_) link_->wake();
}

void Channel::leave(Attempt& attempt) {
    if (attempt.state() == Attempt::State::queued || attempt.writes()) queue_.remove(attempt);
    attempt.end();
    --attempt.device().attempts;
    if (attempt.asked_before) attempt.device().habits.wait_ends(attempt.span(), context_.clock.now());
}

void Channel::withdraw(Attempt& attempt) {
    leave(attempt);
    if (attempt.writes() && link_) link_->wake();  // others may have waited behind it
}

void Channel::turn_away(const Verdict& verdict) {
    // All leave before any returns, since a job that fails over may come back to this channel.
    std::vector<std::pair<Attempt*, Result>> leaving;
    for (Attempt* attempt : queue_.waiting()) {
        std::optional<Result> result = verdict(*attempt);
        if (!result) continue;
        leaving.emplace_back(attempt, std::move(*result));
        withdraw(*attempt);
    }
    for (const auto& [attempt, result] : leaving) context_.dispatcher.returned(*attempt, result);
}

Exchange* Channel::peek() {
    if (queue_.empty() && checks_.empty()) return nullptr;
    const std::uint64_t hosts = context_.hosts.version();
    if (std::exchange(judged_hosts_, hosts) != hosts)
        turn_away([&](const Attempt& attempt) { return context_.dispatcher.objection(attempt); });
    Attempt* next = moved_ ? nullptr : next_in_turn(context_.clock.now());
    return next != nullptr && !awaits_names(*next) ? next : nullptr;
}

Attempt* Channel::next_in_turn(TimePoint now) {
    Attempt* next = queue_.next(now);
    for (OwnRead& check : checks_) {
        if (check.attempt.state() != Attempt::State::queued || now < check.attempt.device().held_until)
            continue;
        // What has just failed over to another unit on this link has little time left.
        const bool yields = next != nullptr && next->job->attempts() > 1 && now < check.attempt.deadline;
        return yields ? next : &check.attempt;
    }
    return next;
}

bool Channel::is_next(const Attempt& attempt) const {
    return flights_.size() < std::size_t{settings_.pool_size} * settings_.max_in_flight && checks_.empty() &&
           queue_.next(context_.clock.now()) == &attempt;
}

Exchange& Channel::take(Exchange& exchange) {
    auto& next = static_cast<Attempt&>(exchange);
    const TimePoint now = context_.clock.now();
    Attempt* merged = nullptr;
    if (next.job != nullptr && queue_.may_share(next)) {
        if (next.route.link->merge_reads) merged = merge(next, now);
        if (!next.route.link->merge_reads && !settings_.traits().transaction_ids)
            count_if_mergeable(next, now);
    }
    Attempt& leader = merged != nullptr ? *merged : next;
    if (leader.job != nullptr) queue_.take(leader, now);
    ++leader.device().flights;
    leader.wait = {};
    const std::uint64_t version = writes_to(leader.unit).ended;
    for (Attempt* each = &leader; each != nullptr; each = each->rider()) {
        each->send(now, version);
        leader.uncached = leader.uncached || shuns_cache(each->request.purpose);
        if (each != merged) leader.wait = std::max(leader.wait, each->patience(now));
    }
    flights_.push_back(&leader);
    return leader;
}

void Channel::postpone(Exchange& exchange, TimePoint until) {
    static_cast<Attempt&>(exchange).device().held_until = until;
    end_holds();
}

void Channel::resume() {
    for (auto& [key, device] : devices_) device.held_until = {};
    if (link_) link_->wake();
}

void Channel::distrust_replies() {
    write_begins(modbus::broadcast_unit);
    write_ends(modbus::broadcast_unit);
}

void Channel::end_holds() {
    const TimePoint now = context_.clock.now();
    TimePoint next = TimePoint::max();
    for (const auto& [key, device] : devices_) {
        if (device.held_until > now) next = std::min(next, device.held_until);
    }
    if (next != TimePoint::max()) hold_timer_.start_at(next);
    if (link_) link_->wake();
}

bool Channel::tries_again(Attempt& attempt, const Result& result, Ending ending, TimePoint now) {
    const Step step = next_step(attempt, result, closed_ ? Ending::left_channel : ending, now);
    if (step == Step::retry) attempt.retry();
    if (step == Step::reconnect) attempt.reconnect();
    return step == Step::retry || step == Step::reconnect;
}

void Channel::finish(Exchange& exchange, const Result& result, Aftermath aftermath) {
    auto& leader = static_cast<Attempt&>(exchange);
    const TimePoint now = context_.clock.now();
    Device& device = leader.device();
    std::erase(flights_, &leader);
    if (moved_) move_timer_.soon();
    --device.flights;
    stats_->load.add(leader.sent_at(), now);
    if (result.failure == Failure::none && !result.broadcast) ++replies_;
    if (context_.diagnostics.enabled)
        stats_->count_exchange(stats_of(leader.route).get(), leader.pdu, result, leader.sent_at(), now);
    if (result.quirk) report_quirk(result, now);
    if (leader.job == nullptr) {
        if (leader.rider() != nullptr) return finish_merged(leader, result, now);
        judge(leader, result, now);
        return end_check(leader);
    }

    const bool good_read = !leader.writes() && result.succeeded();
    const bool merges = leader.route.link->merge_reads && !leader.writes();
    // A device that is dead fails everything, which says nothing of a span.
    if (merges && (!result.device_failed() || !device.health.is_failing()) &&
        device.habits.answered(leader.span(), good_read, now))
        device.merge_limits.part_failed(leader.span());
    bool keep = false;
    Attempt* ended = nullptr;  // chained as riders, which takes no memory
    Attempt* last = nullptr;
    for (Attempt* next = &leader; next != nullptr;) {
        Attempt& attempt = *next;
        next = attempt.land(result);
        keep = keep || attempt.route.cache_for > Duration::zero();
        if (tries_again(attempt, result, aftermath.idle_close ? Ending::idle_close : Ending::exchanged,
                        now)) {
            // A number that no other attempt has: the read's place among the writes is no longer known.
            queue_.add(attempt, ~attempt.job->ticket, true);
            if (link_) link_->wake();
            continue;
        }
        leave(attempt);
        if (last != nullptr) last->take_along(attempt);
        last = &attempt;
        if (ended == nullptr) ended = last;
    }
    if (good_read && keep)
        context_.cache.store({device.id, leader.read_key()}, leader.version(), result.pdu, now);
    if (good_read && leader.route.link->share_reads) device.last_good_read = leader.read_key();
    if (result.failure == Failure::none)
        device.slowest_reply = std::max(device.slowest_reply, now - leader.sent_at());
    // A wait that the gateway has cut short says nothing of the device.
    const bool cut_short = result.failure == Failure::timeout && leader.was_cut_short();
    if (!cut_short) device.needs_whole_wait = false;
    if (ended != nullptr && !leader.broadcast && !cut_short) judge(*ended, result, now);
    while (ended != nullptr) context_.dispatcher.returned(*std::exchange(ended, ended->rider()), result);
    if (merges && good_read && keep) serve_from_cache(device, leader.span());
}

}  // namespace coilgate::router
