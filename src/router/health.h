// Whether a device is worth the time on the wire. Many devices are silent for addresses that they lack, so a
// request that fails says little about the device unless the device has answered it before.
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
        silent,    ///< to the requests that have failed; others may still be answered
        dead,      ///< it cannot be reached, or has failed a check or a request that it used to answer
    };
    /// What a failed request shows.
    enum class Evidence : std::uint8_t {
        checkable,    ///< little, and there is a last good read to repeat
        uncheckable,  ///< little
        conclusive,
    };
    static constexpr Duration first_probe = 1s;

    State state() const { return state_; }
    bool is_offline() const {
        return state_ == State::dead || (state_ == State::silent && answered_.empty());
    }
    /// Whether a request has failed since it last answered.
    bool is_failing() const { return outage_.failures > 0; }
    TimePoint last_failure() const { return outage_.failed_at; }
    /// Whether the request is turned away, unless it is a probe.
    bool bars(const modbus::Pdu& request) const;
    bool has_answered(const modbus::Pdu& request) const;
    /// What a request that is turned away is told.
    Result verdict() const;

    /// Forgets its failures.
    void recover();
    void answered(const modbus::Pdu& request);
    /// It shows that the far gateway is there, and nothing of its device.
    void refused_by_relay();
    void failed(const modbus::Pdu& request, const Result& result, const config::HealthLimits& limits,
                Evidence evidence, TimePoint now);
    /// For a request that it bars: whether the time has come for a probe, and this one will do.
    bool admits_probe(const modbus::Pdu& request, TimePoint now);

private:
    /// A request's function and addresses.
    using Shape = std::uint64_t;

    /// What is known since the device last answered.
    struct Outage {
        std::uint32_t failures = 0;
        bool conclusive = false;
        std::size_t shapes_to_try = 0;  // before it bars those that have never been tried
        std::vector<Shape> failed;
        std::size_t failed_writes = 0;  // among those

        TimePoint failed_at;
        Failure last_failure = Failure::none;
        std::optional<modbus::Exception> last_exception;
        bool beyond_relay = false;  // a far gateway has reported the last failure
        int last_error = 0;
        std::string last_reason;

        Duration interval{};
        Duration longest_interval{};
        TimePoint next_probe;
        // A request that always fails might always come first in a master's cycle, and so be every probe. It
        // therefore briefly gives way to one that has not had its turn.
        std::vector<Shape> had_turn;
        bool untried_seen = false;
        std::optional<TimePoint> give_way_until;
    };

    bool has_failed(const modbus::Pdu& request) const;

    State state_ = State::online;
    std::vector<Shape> answered_;
    Outage outage_;
};

}  // namespace coilgate::router
