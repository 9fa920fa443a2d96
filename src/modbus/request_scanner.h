// Follows a serial line as one of its devices does: it tells the master's requests from other devices'
// replies, from the echo of its own, and from noise. It knows no time; its user reports gaps and silence.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "modbus/framing.h"

namespace coilgate::modbus {

class RequestScanner {
public:
    /// Whether requests to a unit are for this device.
    using IsOwn = std::function<bool(UnitId)>;
    /// Each request for this device, in order; and nothing for any other traffic.
    using Heard = std::vector<std::optional<Frame>>;

    RequestScanner(Framing framing, IsOwn is_own, bool echoes)
        : framing_(framing), is_own_(std::move(is_own)), echoes_(echoes) {}

    /// `after_gap`: the line was quiet for long enough that a new frame may start here.
    Heard add(Bytes bytes, bool after_gap);
    Heard fall_silent();

    /// This device has sent a reply. `repeats`: it is the request over again, so the master could send it
    /// too.
    void sent(Bytes frame, bool repeats);

    /// Whether the line has yet to show if it echoes.
    bool echo_unknown() const { return !echoes_ && !quiet_; }
    /// Whether a frame may be on its way in.
    bool undecided() const { return !input_.empty() || lost_; }

private:
    struct Match {
        enum Kind : std::uint8_t { nothing, need_more, request, foreign, echo };
        Kind kind = nothing;
        std::size_t size = 0;
    };

    Heard scan(bool silent);
    Match match_echo(bool silent) const;
    Match match_rtu(bool silent) const;
    Match match_ascii(bool silent) const;
    Match match_length(Length length, Match::Kind kind, bool silent) const;
    void skip_noise(Heard& heard);
    void drop(std::size_t size);

    Framing framing_;
    IsOwn is_own_;
    bool echoes_;
    bool quiet_ = false;  // a reply has gone without an echo
    Buffer input_;
    std::vector<std::size_t> gaps_;  // the offsets in the input that follow a gap
    std::size_t strays_ = 0;
    bool lost_ = false;  // inside a frame that cannot be read: nothing counts until the next gap
    Buffer echo_;
};

}  // namespace coilgate::modbus
