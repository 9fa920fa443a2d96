#include "router/channel.h"

#include <algorithm>

#include "base/text.h"
#include "modbus/framing.h"
#include "modbus/request.h"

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
    return device != devices_.end() && device->second.health.state() == State::offline;
}

void Channel::open() {
    if (stats_ && stats_->name != settings_.address()) context_.diagnostics.forget(stats_->name);
    stats_ = context_.diagnostics.open(settings_, *this);
    addresses_.clear();
    if (const auto address = IpAddress::parse(settings_.host)) addresses_.push_back(*address);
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
    turn_away([&](const Job&) { return closed_; });
    drop_link({result.failure == Failure::unreachable ? Failure::lost : result.failure, result.detail});
    checks_.clear();
    hold_timer_.stop();
}

Device& Channel::device_for(const Route& route) {
    const auto [slot, is_new] = devices_.try_emplace({route.physical, route.line});
    if (is_new) slot->second = {.id = context_.cache.new_device_id(), .unit = route.physical};
    return slot->second;
}

/// A write to unit 0 counts for every unit, also on TCP, where a converter may broadcast it.
Channel::Writes Channel::writes_to(modbus::UnitId unit) const {
    Writes sum;
    for (const modbus::UnitId each : {unit, modbus::broadcast_unit}) {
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
    ++writes_;
    ++unit_writes_[unit].open;
}

void Channel::write_ends(modbus::UnitId unit) {
    --writes_;
    --unit_writes_[unit].open;
    ++unit_writes_[unit].ended;
}

const modbus::Pdu* Channel::cached(const Job& job) const {
    if (job.writes() || job.route.cache_for == Duration::zero()) return nullptr;
    if (shuns_cache(job.purpose)) return nullptr;
    const Writes writes = writes_to(job.unit);
    if (writes.open > 0) return nullptr;
    return context_.cache.find({job.device->id, job.read_key()}, writes.ended,
                               last_used_ - job.route.cache_for);
}

void Channel::submit(Job& job) {
    Dispatcher& dispatcher = context_.dispatcher;
    if (closed_) return dispatcher.returned(job, *closed_);
    const Route& route = job.route;
    Device& device = device_for(route);
    last_used_ = context_.clock.now();
    job.unit = route.physical;
    job.line = route.line;
    job.broadcast = settings_.traits().broadcasts && job.unit == modbus::broadcast_unit;
    job.device = &device;
    if (job.broadcast && !modbus::may_broadcast(job.pdu.function())) {
        return dispatcher.returned(job, {Failure::invalid, "unit 0 is a broadcast, which cannot read"});
    }
    if (const modbus::Pdu* reply = cached(job))
        return dispatcher.returned(job, {.pdu = *reply, .cached = true});
    if (!queue_.has_room(job))
        return dispatcher.returned(job, {Failure::queue_full, "the link's queue is full"});
    if (device.health.state() == State::offline &&
        (device.jobs > 0 || !device.health.admits_probe(job.pdu, last_used_))) {
        return dispatcher.returned(job, device.health.verdict());
    }
    job.retries_left = route.link->retries;
    job.retried_idle_close = false;
    device.limits = route.health;
    device.awaits_link = !job.broadcast;
    ++device.jobs;
    if (job.writes()) ++unit_writes_[job.unit].queued;
    queue_.add(job, writes_to(job.unit).queued);
    if (link_) link_->wake();
}

void Channel::leave(Job& job) {
    if (job.state == Job::State::queued || job.writes()) queue_.remove(job);
    job.state = Job::State::parked;
    --job.device->jobs;
}

void Channel::withdraw(Job& job) {
    leave(job);
    if (job.writes() && link_) link_->wake();  // others may have waited behind it
}

template <typename Verdict>
void Channel::turn_away(Verdict verdict) {
    // All leave before any returns, since a job that fails over may come back to this channel.
    std::vector<std::pair<Job*, Result>> leaving;
    for (Job* job : queue_.waiting()) {
        std::optional<Result> result = verdict(*job);
        if (!result) continue;
        leaving.emplace_back(job, std::move(*result));
        withdraw(*job);
    }
    for (const auto& [job, result] : leaving) context_.dispatcher.returned(*job, result);
}

Exchange* Channel::peek() {
    if (queue_.empty() && checks_.empty()) return nullptr;
    const TimePoint now = context_.clock.now();
    for (Job& check : checks_) {
        if (check.state == Job::State::queued && now >= check.device->held_until) return &check;
    }
    return queue_.next(now);
}

void Channel::take(Exchange& exchange) {
    Job& job = static_cast<Job&>(exchange);
    const TimePoint now = context_.clock.now();
    if (job.origin) queue_.take(job, now);
    job.state = Job::State::sent;
    job.version = writes_to(job.unit).ended;
    job.sent_at = now;
    ++job.device->flights;
    job.wait = {};
    for (Job* each = &job; each != nullptr; each = each->rider) {
        each->was_sent = each->sent_here = true;
        job.uncached = job.uncached || shuns_cache(each->purpose);
        job.wait =
            std::max(job.wait, std::min(each->route.timeout, std::max(each->deadline - now, shortest_wait)));
    }
    flights_.push_back(&job);
}

void Channel::hold(Job& job, TimePoint now) {
    const Duration timeout = job.route.timeout;
    // The whole timeout counts, also if a deadline or a broken connection has cut the wait short.
    const Duration sending = is_serial(settings_.type)
                                 ? job.line.transmit_time(encode(job.line.framing, job.unit, job.pdu).size())
                                 : Duration::zero();
    job.device->held_until =
        std::max(now, job.sent_at + sending + timeout) + job.route.link->late_hold.value_or(timeout);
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

bool Channel::retry(Job& job, Aftermath aftermath, TimePoint now) {
    if (job.writes() || !job.callback || closed_ || now >= job.deadline) return false;
    if (aftermath.idle_close && job.route.link->share_reads && !job.retried_idle_close) {
        job.retried_idle_close = true;
    } else if (job.retries_left > 0 && job.device->health.state() != State::offline) {
        --job.retries_left;
    } else {
        return false;
    }
    // A number that no other job has: the read's place among the writes is no longer known.
    queue_.add(job, ~job.ticket, true);
    if (link_) link_->wake();
    return true;
}

void Channel::finish(Exchange& exchange, const Result& result, Aftermath aftermath) {
    Job& leader = static_cast<Job&>(exchange);
    const TimePoint now = context_.clock.now();
    Device& device = *leader.device;
    std::erase(flights_, &leader);
    --device.flights;
    if (context_.diagnostics.enabled)
        stats_->count_exchange(stats_of(leader.route).get(), leader.pdu, result, leader.sent_at, now);
    if (aftermath.late_reply) hold(leader, now);
    if (!leader.origin) {
        judge(leader, result, now);
        checks_.erase(leader.self);
        return;
    }

    const bool good_read = !leader.writes() && result.succeeded();
    bool keep = false;
    Job* ended = nullptr;
    Job** tail = &ended;
    for (Job* next = &leader; next != nullptr;) {
        Job& job = *next;
        next = std::exchange(job.rider, nullptr);
        if (result.unsent) job.sent_here = false;
        keep = keep || job.route.cache_for > Duration::zero();
        if (result.device_failed() && retry(job, aftermath, now)) continue;
        leave(job);
        *tail = &job;
        tail = &job.rider;
    }
    if (good_read && keep)
        context_.cache.store({device.id, leader.read_key()}, leader.version, result.pdu, now);
    if (good_read && leader.route.link->share_reads) device.last_good_read = leader.read_key();
    if (ended != nullptr && !leader.broadcast) judge(*ended, result, now);
    while (ended != nullptr) {
        Job& job = *ended;
        ended = std::exchange(job.rider, nullptr);
        context_.dispatcher.returned(job, result);
    }
}

void Channel::judge(const Job& job, const Result& result, TimePoint now) {
    Device& device = *job.device;
    const State before = device.health.state();
    device.awaits_link = device.jobs > 0;
    if (result.device_failed()) {
        device.health.failed(job.pdu, result, device.limits, before == State::online && device.last_good_read,
                             now);
    } else if (result.failure == Failure::none) {
        device.health.answered();
    } else if (result.relay_error) {
        device.health.refused_by_relay();
    }
    const State after = device.health.state();
    if (after == State::offline) {
        turn_away([&](const Job& other) {
            return other.device == &device ? std::optional(device.health.verdict()) : std::nullopt;
        });
    }
    if (after == before) return;
    if (after == State::doubtful) start_check(job);
    report(device, before, result, now);
    if (link_) link_->wake();
}

void Channel::start_check(const Job& failed) {
    const ReadKey read = *failed.device->last_good_read;
    Job& check = checks_.emplace_back(context_.clock, no_alarm_);
    check.self = std::prev(checks_.end());
    check.state = Job::State::queued;
    check.unit = failed.unit;
    check.line = failed.line;
    check.pdu = modbus::make_read(static_cast<std::uint8_t>(read >> 32),
                                  static_cast<std::uint16_t>(read >> 16), read & 0xFFFF);
    check.deadline = context_.clock.now() + failed.route.timeout;
    check.routes = failed.routes;
    check.route = failed.route;
    check.route.channel.reset();
    check.device = failed.device;
    check.device->awaits_link = true;
}

void Channel::report(const Device& device, State before, const Result& result, TimePoint now) {
    const bool offline = device.health.state() == State::offline;
    const auto level = offline ? log::Level::warning : log::Level::info;
    if (offline == (before == State::offline) || !context_.health_log.admits(level, now)) return;
    log::write(level, "unit {} on {} {}", number(device.unit), settings_.address(),
               offline ? "is offline: " + result.to_string() : "answers again");
}

void Channel::unreachable(int error, const std::string& reason) {
    const TimePoint now = context_.clock.now();
    const Result result{Failure::unreachable, reason, error};
    stats_->last_error = reason;
    checks_.remove_if([](const Job& check) { return check.state == Job::State::queued; });
    turn_away([&](Job& job) -> std::optional<Result> {
        if (job.retries_left == 0) return result;
        --job.retries_left;
        return std::nullopt;
    });
    // Also the devices whose requests gave up before the link did.
    for (auto& [key, device] : devices_) {
        const State before = device.health.state();
        if (before != State::doubtful && (!device.awaits_link || device.jobs > 0)) continue;
        device.awaits_link = false;
        device.health.failed({}, result, device.limits, false, now);
        report(device, before, result, now);
    }
    if (!queue_.empty()) link_->wake();
}

void Channel::located(std::span<const IpAddress> addresses) {
    if (std::ranges::equal(addresses, addresses_)) return;
    addresses_.assign(addresses.begin(), addresses.end());
    turn_away([&](const Job& job) { return context_.dispatcher.objection(job); });
}

}  // namespace coilgate::router
