// Finds the reply to one request among whatever a serial line delivers: pieces, stray bytes, the adapter's
// echo, and other units' frames. It knows no time; its user says when the line has fallen silent.
#pragma once

#include <optional>

#include "modbus/framing.h"
#include "modbus/markers.h"
#include "modbus/quirks.h"

namespace coilgate::modbus {

class ReplyScanner {
public:
    /// `expect_echo`: the first copy of the request is the adapter's, even if it could be the reply.
    ReplyScanner(Framing framing, UnitId unit, const Pdu& request, bool expect_echo, Quirks quirks = {},
                 Markers markers = {});

    /// The request as it goes on the wire.
    Bytes sent() const { return sent_; }

    /// Both return the reply once it is there. Scanning can go on after that.
    std::optional<Pdu> add(Bytes bytes);
    std::optional<Pdu> fall_silent();

    /// Whether it holds bytes that only more bytes, or silence, can decide.
    bool undecided() const { return !input_.empty(); }
    /// How many of those bytes may be the reply, from its first byte on.
    std::size_t reply_so_far() const;
    bool saw_echo() const { return saw_echo_; }
    /// Whether anything came that is neither the echo nor another unit's frame.
    bool saw_noise() const { return saw_noise_; }
    /// Whether a frame came that had the reply's unit, function and length, and a bad checksum.
    bool saw_damaged_reply() const { return saw_damaged_reply_; }

    struct Hint {
        Quirk quirk;
        UnitId unit;  ///< in the frame that came
    };
    /// A further quirk with which the reply would have been found.
    std::optional<Hint> hint() const;

private:
    /// What the input starts with: the bytes to drop, none if that cannot be told yet, and the reply if it is
    /// one.
    struct Step {
        std::size_t size = 0;
        std::optional<Pdu> reply;
    };

    std::optional<Pdu> scan(bool silent);
    Step rtu_step(Bytes input, bool silent);
    Step ascii_step(Bytes input, bool silent);
    Step noise(std::size_t size);
    Step whole_frame(const Frame& frame, std::size_t size);
    bool awaits_echo() const;
    bool is_asked(UnitId unit) const { return unit == request_.unit || quirks_.has(Quirk::unit_id); }
    std::optional<Frame> decode(Bytes frame) const;

    Framing framing_;
    Frame request_;
    Buffer sent_;
    bool expect_echo_;
    Quirks quirks_;
    Markers markers_;
    Buffer input_;
    Buffer heard_;  // the first of all that has come
    UnitId replier_{};
    bool saw_echo_ = false;
    bool saw_noise_ = false;
    bool saw_damaged_reply_ = false;
};

}  // namespace coilgate::modbus
