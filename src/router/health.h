// Whether a device is worth the time on the wire.
#pragma once

#include <cstdint>
#include <vector>

#include "config/model.h"
#include "router/request.h"

namespace coilgate::router {

class Health {
public:
    enum class State : std::uint8_t {
        online,
        doubtful,  ///< it has failed too often, and its last good read is being repeated
        offline,
    };
    static constexpr Duration first_probe = 1s;

    State state() const { return state_; }
    /// What a request that is turned away is told.
    Result verdict() const;

    void answered();
    /// It shows that the far gateway is there, and nothing of its device.
    void refused_by_relay();
    /// `can_check` says whether there is a last good read to repeat.
    void failed(const modbus::Pdu& request, const Result& result, const config::HealthLimits& limits,
                bool can_check, TimePoint now);
    /// For an offline device: whether this request is let through.
    bool admits_probe(const modbus::Pdu& request, TimePoint now);

private:
    bool has_failed(const modbus::Pdu& request) const;

    State state_ = State::online;
    std::uint32_t failures_ = 0;
    Failure last_failure_ = Failure::none;
    std::optional<modbus::Exception> last_exception_;
    bool beyond_relay_ = false;  // a far gateway has reported the last failure
    int last_error_ = 0;
    std::string last_reason_;
    Duration interval_{};
    Duration longest_interval_{};
    TimePoint next_probe_;

    // A device may be silent for one request only. If that one always came first in a master's cycle it would
    // be every probe, so a request that has failed briefly gives way to one that has not been tried.
    std::vector<std::uint16_t> failed_requests_;
    bool untried_seen_ = false;
    std::optional<TimePoint> give_way_until_;
};

}  // namespace coilgate::router
