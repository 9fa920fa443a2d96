#include "router/host_names.h"

namespace coilgate::router {

bool HostNames::look_up(const Target& target, const Freshness& freshness) {
    const std::pair key(target.name, target.port);
    if (waits_.size() >= capacity && !waits_.contains(key)) return false;
    Wait& wait = waits_[key];
    if (wait.slack <= freshness.slack) return true;
    wait.slack = freshness.slack;
    wait.handle = network_.resolve(target.name, target.port, freshness,
                                   [this, target](std::vector<IpAddress> addresses, std::string reason) {
                                       const auto ended = waits_.extract({target.name, target.port});
                                       arrived_(target, {std::move(addresses), std::move(reason)});
                                   });
    return true;
}

}  // namespace coilgate::router
