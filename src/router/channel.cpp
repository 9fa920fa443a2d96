#include "router/channel.h"

#include <algorithm>
#include <array>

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
    if (!queue_.empty() || !checks_.empty()) link_->wake();
}

void Channel::drop_link(const Result& result) {
    link_.reset();
    while (!flights_.empty()) finish(*flights_.front(), result, {});
}

void Channel::configure(const config::Link& settings) {
    const bool same = static_cast<const config::Connection&>(settings) == settings_;
    if (!same) drop_link({Failure::lost, "the link's options were changed"});
    // The cache must not serve replies that the link would no longer take.
    if (settings.quirks != settings_.quirks) {
        for (auto& [key, device] : devices_) device.id = context_.cache.new_device_id();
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

const modbus::Pdu* Channel::cached(const Attempt& attempt, const Device& device) const {
    if (attempt.writes() || attempt.route.cache_for == Duration::zero()) return nullptr;
    if (shuns_cache(attempt.request.purpose)) return nullptr;
    const Writes writes = writes_to(attempt.unit);
    if (writes.open > 0) return nullptr;
    return context_.cache.find({device.id, attempt.read_key()}, writes.ended,
                               last_used_ - attempt.route.cache_for);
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
    if (const modbus::Pdu* reply = cached(attempt, device))
        return dispatcher.returned(attempt, {.pdu = *reply, .cached = true});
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
    for (Check& check : checks_) {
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

void Channel::take(Exchange& exchange) {
    auto& leader = static_cast<Attempt&>(exchange);
    const TimePoint now = context_.clock.now();
    if (leader.job != nullptr) queue_.take(leader, now);
    ++leader.device().flights;
    leader.wait = {};
    const std::uint64_t version = writes_to(leader.unit).ended;
    for (Attempt* each = &leader; each != nullptr; each = each->rider()) {
        each->send(now, version);
        leader.uncached = leader.uncached || shuns_cache(each->request.purpose);
        leader.wait = std::max(leader.wait, each->patience(now));
    }
    flights_.push_back(&leader);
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
    if (result.failure == Failure::none && !result.broadcast) ++replies_;
    if (context_.diagnostics.enabled)
        stats_->count_exchange(stats_of(leader.route).get(), leader.pdu, result, leader.sent_at(), now);
    if (result.quirk) report_quirk(result, now);
    if (leader.job == nullptr) {
        judge(leader, result, now);
        return end_check(leader);
    }

    const bool good_read = !leader.writes() && result.succeeded();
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
}

}  // namespace coilgate::router
