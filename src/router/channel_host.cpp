// The part of a channel that follows its host name, or the device that dials in.
#include <algorithm>

#include "router/channel.h"
#include "router/job.h"

namespace coilgate::router {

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

void Channel::located(std::span<const IpAddress> addresses) {
    if (std::ranges::equal(addresses, addresses_)) return;
    if (!addresses_.empty() && std::ranges::find(addresses, addresses_.front()) == addresses.end()) {
        moved_ = true;
        move_timer_.soon();
        distrust_replies();  // what is in the cache came from another device
    }
    addresses_.assign(addresses.begin(), addresses.end());
    context_.hosts.located(settings_.host, addresses_);
    judged_hosts_ = context_.hosts.version();
    turn_away([&](const Attempt& attempt) { return context_.dispatcher.objection(attempt); });
}

void Channel::dialled_in(const std::optional<IpAddress>& from) {
    caller_ = from;
    // Neither values nor failures hold beyond a connection: the next may come from a device that was
    // replaced.
    distrust_replies();
    for (auto& [key, device] : devices_) device.health.recover();
    if (link_) link_->wake();
    if (!from) return;
    stats_->last_error.clear();
    // A deny rule may name the device's address as well as the one that the link listens on.
    located(std::vector{addresses_.front(), *from});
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
