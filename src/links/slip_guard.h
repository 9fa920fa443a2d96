// A reply that comes after its timeout can pass for the next request's, and then every reply is one behind.
// RTU has no transaction IDs to prevent that, and cheap converters stamp each reply with the last ID they
// saw. This remembers which replies may still come, and says which reply to doubt.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "base/time.h"
#include "modbus/pdu.h"
#include "modbus/quirks.h"

namespace coilgate::links {

class SlipGuard {
public:
    static constexpr std::size_t most_per_unit = 4;
    /// quiet_time() is twice the slowest recent reply, and this.
    static constexpr Duration least_quiet = 100ms;
    static constexpr Duration quiet_before_any_reply = 400ms;

    explicit SlipGuard(modbus::Quirks quirks) : quirks_(quirks) {}

    /// The request has gone unanswered. It is empty if it is not known.
    void expect(modbus::UnitId unit, Bytes request, TimePoint held_until = {},
                std::optional<std::uint16_t> transaction = {});
    /// Whether a reply may bear the transaction ID of a request that had this one.
    using Stamped = std::function<bool(std::uint16_t)>;
    /// Returns whether that was an expected reply, which is then expected no more.
    bool settle(modbus::UnitId unit, Bytes reply, const Stamped& may_bear = {});

    /// Whether an expected reply would pass for that of the unit's next request.
    bool expects(modbus::UnitId unit) const;
    TimePoint held_until(modbus::UnitId unit) const;

    /// A reply has come twice, or to no request.
    void slipped() { slipped_ = true; }
    /// Whether the unit's next reply counts only if no other follows within quiet_time().
    bool doubts(modbus::UnitId unit) const { return slipped_ || expects(unit); }
    Duration quiet_time(Duration timeout) const;
    /// The unit's reply has been taken. `alone`: no other has followed it.
    void answered(modbus::UnitId unit, Duration latency, bool alone);

private:
    struct Unanswered {
        modbus::UnitId unit{};
        std::uint8_t size = 0;
        std::array<std::uint8_t, 9> head{};  // all of a request that a reply is compared with
        bool countless = false;              // it stands for more than were remembered
        std::optional<std::uint16_t> transaction;
        TimePoint held_until;
    };

    bool may_reply_as(const Unanswered& request, modbus::UnitId unit) const;

    modbus::Quirks quirks_;
    std::vector<Unanswered> unanswered_;  // the oldest first
    std::optional<Duration> slowest_;
    bool slipped_ = false;
};

}  // namespace coilgate::links
