#include "router/host_names.h"

namespace coilgate::router {

const HostNames::Answer* HostNames::known(const std::string& name) const {
    const auto found = entries_.find(name);
    return found != entries_.end() && clock_.now() < found->second.fresh_until ? &found->second.answer
                                                                               : nullptr;
}

bool HostNames::look_up(const std::string& name) {
    if (entries_.size() >= capacity && !entries_.contains(name)) {
        std::erase_if(entries_, [](const auto& entry) { return !entry.second.pending; });
        if (entries_.size() >= capacity) return false;
    }
    Entry& entry = entries_[name];
    if (std::exchange(entry.pending, true)) return true;
    entry.lookup =
        network_.resolve(name, [this, name, &entry](std::vector<IpAddress> addresses, std::string reason) {
            entry.fresh_until = clock_.now() + (addresses.empty() ? keep_failure : keep_answer);
            entry.answer = {std::move(addresses), std::move(reason)};
            arrived_(name, entry.answer);
            entry.pending = false;
        });
    return true;
}

}  // namespace coilgate::router
