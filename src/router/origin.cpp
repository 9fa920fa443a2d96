#include "router/origin.h"

#include "router/channel.h"

namespace coilgate::router {
namespace {

bool resolving(const Job& job) { return !job.admitted; }

bool is_write_that_may_move(const Job& job) {
    return job.writes() && job.first.failover != nullptr &&
           job.first.failover_writes != config::FailoverWrites::never;
}

template <typename Key>
bool holds(const std::map<Key, WritesAhead>& claims, Key key, const Job& job, const Route& route) {
    const auto found = claims.find(key);
    return found != claims.end() && found->second.hold(job.writes(), route.physical);
}

}  // namespace

bool Sequencer::held(const Job& job) const {
    if (resolving(job)) return true;
    if (channels_.empty() && unresolved_ports_.empty()) return false;
    for (const Route* route = &job.first; route != nullptr; route = route->failover) {
        if (holds<const Channel*>(channels_, route->channel.get(), job, *route)) return true;
        if (holds(unresolved_ports_, route->channel->settings().port, job, *route)) return true;
    }
    return false;
}

void Sequencer::claim(const Job& job) {
    if (!job.writes()) return;
    if (resolving(job)) return unresolved_ports_[job.target.port].add(job.asked);
    for (const Route* route = &job.first; route != nullptr; route = route->failover) {
        channels_[route->channel.get()].add(route->physical);
    }
}

bool Sequencer::admit(Job& job) {
    const bool free = !held(job);
    if (free && !is_write_that_may_move(job)) return true;
    job.turn = jobs_.insert(jobs_.end(), &job);
    claim(job);
    return free;
}

void Sequencer::forget(Job& job) {
    jobs_.erase(*job.turn);
    job.turn.reset();
}

std::vector<Job*> Sequencer::release() {
    std::vector<Job*> free;
    channels_.clear();
    unresolved_ports_.clear();
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        Job& job = **next++;
        const bool goes = job.state == Job::State::parked && !held(job);
        if (goes) free.push_back(&job);
        if (goes && !is_write_that_may_move(job)) {
            forget(job);
        } else {
            claim(job);
        }
    }
    return free;
}

}  // namespace coilgate::router
