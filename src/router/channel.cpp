#include "router/channel.h"

#include <algorithm>
#include <array>

#include "base/text.h"
#include "modbus/framing.h"
#include "modbus/request.h"
#include "router/job.h"
#include "router/probe.h"
#include "router/writes_ahead.h"

namespace coilgate::router {

using State = Health::State;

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
    if (!settings_.enabled && settings_.host.empty()) return;
    link_ = context_.network.open(settings_, *this);
    if (!queue_.empty() || !checks_.empty()) link_->wake();
}

void Channel::drop_link(const Result& result) {
    link_.reset();
    while (!flights_.empty())
        finish(*flights_.front(), result, {.late_reply = !settings_.traits().transaction_ids});
}

void Channel::configure(const config::Link& settings) {
    const bool same = static_cast<const config::Connection&>(settings) == settings_;
    if (!same) drop_link({Failure::lost, "the link's options were changed"});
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

bool Channel::lets_through(const Attempt& attempt, Device& device) {
    if (!device.health.bars(attempt.pdu)) return true;
    if (device.attempts > 0 || device.in_check) return false;
    if (!attempt.writes() || attempt.job->next_route() == nullptr || device.refuses_checks)
        return device.health.admits_probe(attempt.pdu, last_used_);
    // A write that has been sent cannot fail over, so something harmless goes in its place.
    const modbus::Pdu probe = probe_for(device, attempt);
    if (device.health.admits_probe(probe, last_used_)) start_check(device, attempt, probe);
    return false;
}

/// The device has failed only other requests. Whether it is dead is found out before a write gives up its
/// stand-in.
void Channel::check_before(const Attempt& write) {
    Device& device = write.device();
    const bool unsure = device.health.state() == State::silent && !device.health.has_answered(write.pdu);
    if (unsure && !device.in_check && !device.refuses_checks && write.job->next_route() != nullptr)
        start_check(device, write, probe_for(device, write));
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

template <typename Verdict>
void Channel::turn_away(Verdict verdict) {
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

/// Before a request leaves, the names that decide where it goes, and whether it may, are brought up to date.
bool Channel::awaits_names(const Attempt& attempt) {
    const TimePoint submitted =
        attempt.job != nullptr ? attempt.job->submitted : attempt.deadline - attempt.route.timeout;
    const Freshness freshness = freshness_for(attempt.request, submitted);
    const std::function<void()> wake = [this] {
        if (link_) link_->wake();
    };
    confirming_ = context_.hosts.confirm_denied(context_.network, settings_.port, freshness, wake);
    // A link without an address waits for one as a part of connecting.
    if (has_host_name_ && !addresses_.empty()) {
        if (auto own = context_.network.confirm(settings_.host, freshness, wake))
            confirming_ = std::move(own);
    }
    return confirming_ != nullptr;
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

void Channel::hold(const Attempt& attempt, TimePoint now) {
    const Duration timeout = attempt.route.timeout;
    // The whole timeout counts, also if a deadline or a broken connection has cut the wait short.
    const Duration sending =
        is_serial(settings_.type)
            ? attempt.line.transmit_time(encode(attempt.line.framing, attempt.unit, attempt.pdu).size())
            : Duration::zero();
    attempt.device().held_until = std::max(now, attempt.sent_at() + sending + timeout) +
                                  attempt.route.link->late_hold.value_or(timeout);
    end_holds();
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
    if (context_.diagnostics.enabled)
        stats_->count_exchange(stats_of(leader.route).get(), leader.pdu, result, leader.sent_at(), now);
    if (aftermath.late_reply) hold(leader, now);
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
    if (ended != nullptr && !leader.broadcast) judge(*ended, result, now);
    while (ended != nullptr) context_.dispatcher.returned(*std::exchange(ended, ended->rider()), result);
}

void Channel::judge(const Attempt& attempt, const Result& result, TimePoint now) {
    using Evidence = Health::Evidence;
    Device& device = attempt.device();
    const State before = device.health.state();
    const bool was_offline = device.health.is_offline();
    const bool is_check = attempt.job == nullptr;
    device.awaits_link = device.attempts > 0;
    if (result.device_failed()) {
        const Evidence evidence = is_check                ? Evidence::conclusive
                                  : device.last_good_read ? Evidence::checkable
                                                          : Evidence::uncheckable;
        device.health.failed(attempt.pdu, result, device.limits, evidence, now);
        if (is_check) ++device.probes;
    } else if (result.failure == Failure::none) {
        device.health.answered(attempt.pdu);
    } else if (result.relay_error) {
        device.health.refused_by_relay();
    }
    if (is_check) device.refuses_checks = result.failure == Failure::refused;
    const State after = device.health.state();
    if (after == State::silent || after == State::dead) {
        turn_away([&](const Attempt& other) {
            return &other.device() == &device && device.health.bars(other.pdu)
                       ? std::optional(device.health.verdict())
                       : std::nullopt;
        });
        // Not in the walk above, since what is turned away may come back to this channel.
        for (Attempt* other : queue_.waiting()) {
            if (&other->device() == &device && other->writes()) check_before(*other);
        }
    }
    if (after == before) return;
    if (after == State::doubtful && !device.in_check) start_check(device, attempt, last_good_read(device));
    report(device, was_offline, result, now);
    if (link_) link_->wake();
}

Channel::Check::Check(Request request, const Attempt& cause)
    : request(std::move(request)),
      attempt(this->request, nullptr,
              // Without its channel, which would otherwise keep itself alive.
              {.link = cause.route.link,
               .physical = cause.route.physical,
               .logical = cause.route.logical,
               .line = cause.route.line,
               .timeout = cause.route.timeout,
               .mapped = cause.route.mapped},
              cause.routes, {this->request.deadline}) {}

void Channel::start_check(Device& device, const Attempt& cause, const modbus::Pdu& pdu) {
    const TimePoint now = context_.clock.now();
    Duration time = cause.route.timeout;
    // It holds up the requests that fail over to this same link, or else the write that waits for it.
    const bool holds_up = cause.route.failover != nullptr &&
                          (cause.route.failover->channel.get() == this || cause.is_under_way());
    if (holds_up) time = std::min(time, cause.job->time_allowed() / 2);
    checks_.emplace_back(Request{.pdu = pdu, .deadline = now + time}, cause).attempt.queue_for(device);
    device.in_check = device.awaits_link = true;
    if (link_) link_->wake();
}

void Channel::end_check(const Attempt& check) {
    check.device().in_check = false;
    checks_.remove_if([&](const Check& each) { return &each.attempt == &check; });
    if (link_) link_->wake();
}

void Channel::report(const Device& device, bool was_offline, const Result& result, TimePoint now) {
    const bool offline = device.health.is_offline();
    const auto level = offline ? log::Level::warning : log::Level::info;
    if (offline == was_offline || !context_.health_log.admits(level, now)) return;
    log::write(level, "unit {} on {} {}", number(device.unit), settings_.address(),
               offline ? "is offline: " + result.to_string() : "answers again");
}

void Channel::unreachable(int error, const std::string& reason) {
    const TimePoint now = context_.clock.now();
    const Result result{Failure::unreachable, reason, error};
    stats_->last_error = reason;
    checks_.remove_if([](const Check& check) {
        const bool unsent = check.attempt.state() == Attempt::State::queued;
        if (unsent) check.attempt.device().in_check = false;
        return unsent;
    });
    turn_away([&](Attempt& attempt) {
        return tries_again(attempt, result, Ending::link_unopened, now) ? std::nullopt
                                                                        : std::optional(result);
    });
    // Also the devices whose requests gave up before the link did.
    for (auto& [key, device] : devices_) {
        if (device.health.state() != State::doubtful && (!device.awaits_link || device.attempts > 0))
            continue;
        const bool was_offline = device.health.is_offline();
        device.awaits_link = false;
        device.health.failed({}, result, device.limits, Health::Evidence::conclusive, now);
        report(device, was_offline, result, now);
    }
    if (!queue_.empty()) link_->wake();
}

void Channel::located(std::span<const IpAddress> addresses) {
    if (std::ranges::equal(addresses, addresses_)) return;
    if (!addresses_.empty() && std::ranges::find(addresses, addresses_.front()) == addresses.end()) {
        moved_ = true;
        move_timer_.soon();
        // What is in the cache came from another device.
        write_begins(modbus::broadcast_unit);
        write_ends(modbus::broadcast_unit);
    }
    addresses_.assign(addresses.begin(), addresses.end());
    context_.hosts.located(settings_.host, addresses_);
    judged_hosts_ = context_.hosts.version();
    turn_away([&](const Attempt& attempt) { return context_.dispatcher.objection(attempt); });
}

/// What is on the wire gets its reply first, so that a write that was carried out is not reported as lost.
void Channel::leave_old_address() {
    if (!moved_ || !flights_.empty() || !link_) return;
    moved_ = false;
    link_.reset();
    link_ = context_.network.open(settings_, *this);
    if (!queue_.empty() || !checks_.empty()) link_->wake();
}

}  // namespace coilgate::router
