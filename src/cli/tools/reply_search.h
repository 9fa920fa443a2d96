// Finding the reply to one request among what a device sends, in either framing.
#pragma once

#include <optional>

#include "base/range_set.h"
#include "modbus/framing.h"
#include "modbus/quirks.h"

namespace coilgate::tools {

/// The ID of every request. Devices that answer with a fixed ID nearly always have this one, and swapping its
/// bytes does no harm. The requests of one run differ in their unit, which tells their replies apart.
inline constexpr std::uint16_t only_transaction = 0;

/// False for the exceptions with which a gateway says that it could not reach the unit.
bool from_device(const modbus::Pdu& reply);

class ReplySearch {
public:
    ReplySearch(bool rtu, const modbus::Frame& request, modbus::Quirks quirks)
        : rtu_(rtu), request_(request), quirks_(quirks) {}

    /// Takes the reply, and all before it, out of `input`. `paused`: no more of a frame that has broken the
    /// rules is to come.
    std::optional<modbus::Pdu> take(modbus::Buffer& input, bool paused);

    /// Other units that have replied.
    const RangeSet& others() const { return others_; }
    /// Whether bytes came that are no frame.
    bool saw_noise() const { return saw_noise_; }
    /// Whether a frame came with the request's transaction ID and unit, and does not answer it.
    bool saw_misfit() const { return saw_misfit_; }
    /// The further quirks with which `heard` would hold the reply, as options; empty if none would help.
    std::string quirks_for(const modbus::Buffer& heard) const;

private:
    std::optional<modbus::Frame> next_rtu(modbus::Buffer& input, bool paused);
    std::optional<modbus::Frame> next_mbap(modbus::Buffer& input, bool paused);

    bool rtu_;
    modbus::Frame request_;
    modbus::Quirks quirks_;
    RangeSet others_;
    bool saw_noise_ = false;
    bool saw_misfit_ = false;
};

}  // namespace coilgate::tools
