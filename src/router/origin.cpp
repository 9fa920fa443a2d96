#include "router/origin.h"

#include <algorithm>

#include "router/channel.h"

namespace coilgate::router {
namespace {

bool resolving(const Job& job) { return job.state() == Job::State::locating; }

bool may_change_channel(const Job& job) {
    const Route& first = job.admission()->first;
    return job.request.writes() && first.failover != nullptr &&
           first.failover_writes != config::FailoverWrites::never;
}

template <typename Key>
bool holds(const std::map<Key, WritesAhead>& claims, Key key, const Job& job, const Route& route) {
    const auto found = claims.find(key);
    return found != claims.end() && found->second.hold(job.request.writes(), route.physical);
}

}  // namespace

bool Sequencer::held(const Job& job) const {
    if (resolving(job)) return true;
    if (channels_.empty() && unresolved_ports_.empty()) return false;
    for (const Route* route = &job.admission()->first; route != nullptr; route = route->failover) {
        if (holds<const Channel*>(channels_, route->channel.get(), job, *route)) return true;
        if (holds(unresolved_ports_, route->channel->settings().port, job, *route)) return true;
    }
    return false;
}

void Sequencer::claim(const Job& job) {
    if (!job.request.writes()) return;
    if (resolving(job)) return unresolved_ports_[job.target().port].add(job.request.unit);
    for (const Route* route = &job.admission()->first; route != nullptr; route = route->failover) {
        channels_[route->channel.get()].add(route->physical);
    }
    // After a reload, what is on the wire may lie on none of those routes.
    if (const Attempt* attempt = job.attempt()) channels_[attempt->route.channel.get()].add(attempt->unit);
}

bool Sequencer::admit(Job& job) {
    const bool free = !held(job);
    if (free && !may_change_channel(job)) return true;
    job.in_sequencer_ = jobs_.insert(jobs_.end(), &job);
    claim(job);
    return free;
}

void Sequencer::enlist(Job& job) { job.in_sequencer_ = jobs_.insert(jobs_.end(), &job); }

bool Sequencer::forget(Job& job) {
    if (!job.in_sequencer_) return false;
    jobs_.erase(*job.in_sequencer_);
    job.in_sequencer_.reset();
    return true;
}

std::vector<Job*> Sequencer::release() {
    std::vector<Job*> free;
    channels_.clear();
    unresolved_ports_.clear();
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = **next++;
        const bool goes = job.state() == Job::State::held && !held(job);
        if (goes) free.push_back(&job);
        // A read on the wire stays for as long as it would pass a write by failing over.
        const bool stays = job.request.writes() ? !goes || may_change_channel(job) : held(job);
        if (!stays) {
            forget(job);
        } else {
            claim(job);
        }
    }
    return free;
}

void Trail::add(const Attempt& attempt) {
    const auto unit = attempt.writes() ? std::nullopt : std::optional(attempt.unit);
    std::uint64_t& latest = latest_[{attempt.route.channel->settings().address(), unit}];
    latest = std::max(latest, attempt.job->ticket);
}

bool Trail::has_overtaken(const Job& write, const Route& route) const {
    const auto is_later = [&](std::optional<modbus::UnitId> unit) {
        const auto found = latest_.find({route.channel->settings().address(), unit});
        return found != latest_.end() && found->second > write.ticket;
    };
    return is_later(std::nullopt) || is_later(route.physical);
}

}  // namespace coilgate::router
