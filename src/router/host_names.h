// The host names that requests give: one lookup for all who wait for a name, and its answer kept for a while.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "base/clock.h"
#include "router/link.h"

namespace coilgate::router {

class HostNames : Pinned {
public:
    static constexpr std::size_t capacity = 256;
    static constexpr Duration keep_answer = 30s;
    static constexpr Duration keep_failure = 5s;

    struct Answer {
        std::vector<IpAddress> addresses;
        std::string reason;  ///< why there are none
    };
    using Arrived = std::function<void(const std::string& name, const Answer&)>;

    HostNames(Clock& clock, Network& network, Arrived arrived)
        : clock_(clock), network_(network), arrived_(std::move(arrived)) {}

    /// The answer, if a fresh one is at hand.
    const Answer* known(const std::string& name) const;
    /// Makes sure that a lookup is under way. Fails if there are too many.
    bool look_up(const std::string& name);

private:
    struct Entry {
        Answer answer;
        TimePoint fresh_until;
        bool pending = false;
        std::shared_ptr<void> lookup;
    };

    Clock& clock_;
    Network& network_;
    Arrived arrived_;
    std::map<std::string, Entry> entries_;
};

}  // namespace coilgate::router
