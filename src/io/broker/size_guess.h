// Before MQTT 5 a broker cannot tell its limit on a packet's size, and hangs up on one that is too large.
// What is published anew on each connection would then end each connection, so the limit is found by trial.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>

namespace coilgate::mqtt {

class SizeGuess {
public:
    /// Any broker is trusted to take this much.
    static constexpr std::size_t safe_size = 256;

    /// Nothing while the broker has shown none.
    std::optional<std::size_t> limit() const { return limit_; }
    bool on_trial() const { return tried_ != 0; }

    /// Returns whether the packet is on trial: it is larger than any that this connection has carried.
    bool sent(std::size_t size) {
        if (size > taken_) tried_ = size;
        return size > taken_;
    }

    /// The broker has taken the packet that was on trial.
    void passed() {
        taken_ = std::exchange(tried_, 0);
        if (taken_ >= suspect_) suspect_ = 0;
    }

    /// The connection has ended. Returns whether that has lowered the limit.
    bool ended(bool broker_hung_up) {
        const std::size_t tried = std::exchange(tried_, 0);
        const std::size_t taken = std::exchange(taken_, safe_size);
        if (tried == 0 || !broker_hung_up) return false;
        // Once may be chance.
        if (std::exchange(suspect_, tried) == 0 && !limit_) return false;
        // Well below it, since each further trial that fails costs a connection.
        limit_ = std::max(taken, tried - tried / 8);
        return true;
    }

private:
    std::size_t taken_ = safe_size;
    std::size_t tried_ = 0;
    std::size_t suspect_ = 0;
    std::optional<std::size_t> limit_;
};

}  // namespace coilgate::mqtt
