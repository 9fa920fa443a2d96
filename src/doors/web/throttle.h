// Slows down guessing at the password.
#pragma once

#include <algorithm>
#include <map>

#include "base/ip.h"
#include "base/time.h"

namespace coilgate::web {

class Throttle {
public:
    static constexpr unsigned free_tries = 5;
    static constexpr Duration longest_wait = 5min;
    static constexpr Duration memory = 1h;
    static constexpr std::size_t most_addresses = 256;

    /// How long the address must wait before its next try.
    Duration wait(const IpAddress& address, TimePoint now) const {
        const auto found = records_.find(key(address));
        if (found == records_.end() || found->second.failures < free_tries) return {};
        const Duration pause =
            std::min<Duration>(1s * (1U << std::min(found->second.failures - free_tries, 16U)), longest_wait);
        return std::max(found->second.last + pause - now, Duration::zero());
    }

    /// A right password does not wipe the count, or a script behind the same address would wipe a guesser's.
    void failed(const IpAddress& address, TimePoint now) {
        std::erase_if(records_, [now](const auto& record) { return now - record.second.last > memory; });
        Record& record = records_[key(address)];
        record = {record.failures + 1, now};
    }

private:
    struct Record {
        unsigned failures = 0;
        TimePoint last;
    };

    /// When there are too many, all further addresses share one record. Forgetting one would reward having
    /// many.
    IpAddress key(const IpAddress& address) const {
        return records_.size() < most_addresses || records_.contains(address) ? address : IpAddress{};
    }

    std::map<IpAddress, Record> records_;
};

}  // namespace coilgate::web
