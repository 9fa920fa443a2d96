#include "router/origin.h"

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
    if (resolving(job)) return unresolved_ports_[job.request.target.port].add(job.request.unit);
    for (const Route* route = &job.admission()->first; route != nullptr; route = route->failover) {
        channels_[route->channel.get()].add(route->physical);
    }
}

bool Sequencer::admit(Job& job) {
    const bool free = !held(job);
    if (free && !may_change_channel(job)) return true;
    job.in_sequencer_ = jobs_.insert(jobs_.end(), &job);
    claim(job);
    return free;
}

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
        if (goes && !may_change_channel(job)) {
            forget(job);
        } else {
            claim(job);
        }
    }
    return free;
}

}  // namespace coilgate::router
