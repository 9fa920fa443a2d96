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
    /// Where recent replies tell little: before the first, and from a unit that has just been late.
    static constexpr Duration long_quiet = 400ms;
    /// A reply that never came may yet slip in between two others. So one more reply is doubted after each
    /// of these gaps.
    static constexpr std::array<Duration, 3> recheck_gaps{1s, 3s, 10s};

    explicit SlipGuard(modbus::Quirks quirks) : quirks_(quirks) {}

    /// The request has gone unanswered. It is empty if it is not known.
    void expect(modbus::UnitId unit, Bytes request, TimePoint held_until = {},
                std::optional<std::uint16_t> transaction = {});
    /// Whether a reply may bear the transaction ID of a request that had this one.
    using Stamped = std::function<bool(std::uint16_t)>;
    /// Returns whether that was an expected reply, which is then expected no more.
    bool settle(modbus::UnitId unit, Bytes reply, const Stamped& may_bear = {});
    /// Devices confirm a write with the value that they have kept, so the value alone does not make a reply
    /// another request's. But it does if an unanswered write had just that value.
    bool confirms_earlier_write(modbus::UnitId unit, const modbus::Pdu& request, Bytes reply) const;

    /// Whether an expected reply would pass for that of the unit's next request.
    bool expects(modbus::UnitId unit) const;
    TimePoint held_until(modbus::UnitId unit) const;

    /// A reply has come twice, or to no request.
    void slipped() { slipped_ = true; }
    Duration quiet_time(Duration timeout) const;
    /// The reply counts only if no other follows within this time, which is mostly zero.
    Duration doubt(modbus::UnitId unit, Bytes reply, Duration timeout, TimePoint now) const;
    /// The unit's reply, which came at `came`, has been taken. `alone`: no other has followed it.
    void answered(modbus::UnitId unit, TimePoint came, Duration latency, bool alone);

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
    bool fits(const Unanswered& request, modbus::UnitId unit, Bytes reply) const;

    modbus::Quirks quirks_;
    std::vector<Unanswered> unanswered_;  // the oldest first
    std::optional<Duration> slowest_;
    bool slipped_ = false;
    TimePoint recheck_at_ = TimePoint::max();
    std::size_t next_gap_ = 0;
};

}  // namespace coilgate::links
