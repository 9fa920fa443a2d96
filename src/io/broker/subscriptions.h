// The subscriptions of one connection that the broker has yet to grant.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "base/clock.h"

namespace coilgate::mqtt {

class Subscriptions : Pinned {
public:
    /// A refused one is asked for again, since the broker's access list may have been mended.
    static constexpr Duration retry_interval = 30s;

    /// Sends SUBSCRIBE, and returns its ID.
    using Send = std::function<int(const std::string& filter)>;

    Subscriptions(Clock& clock, Send send);

    void add(const std::string& filter) { asked_[send_(filter)] = filter; }
    void forget(const std::string& filter);
    void clear();

    /// Logs what is new. `refusal` is empty for a grant. Returns the filter, unless the ID is unknown.
    std::optional<std::string> answered(int id, std::string_view refusal);
    bool is_refused(const std::string& filter) const { return refused_.contains(filter); }
    /// In words; empty if nothing is refused.
    std::string refusals() const;

private:
    void ask_again();

    Send send_;
    std::map<int, std::string> asked_;
    std::map<std::string, std::string> refused_;  // each filter, with the broker's reason
    Timer timer_;
};

}  // namespace coilgate::mqtt
