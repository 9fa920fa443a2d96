// Tells a line that never falls silent from one that carries a stray byte or a late reply.
#pragma once

#include <algorithm>

#include "modbus/framing.h"
#include "modbus/line.h"

namespace coilgate::links {

/// The bytes that have come since the last pause, request or reply.
class Chatter {
public:
    /// How much longer than on the wire a frame may take to come through an adapter or a converter.
    static constexpr Duration slack = 300ms;

    /// A gap of `pause` ends a run of bytes.
    void heard(std::size_t bytes, TimePoint now, Duration pause) {
        if (now - last_ >= pause) clear();
        if (bytes_ == 0) first_ = now;
        bytes_ = std::min(bytes_ + bytes, modbus::max_ascii_size);
        last_ = now;
    }
    void clear() { bytes_ = 0; }

    /// A transmitter that switches on or off can leave a byte or two.
    bool more_than_strays() const { return bytes_ > 2; }
    bool outlasts_any_frame(const modbus::LineSettings& line) const {
        const std::size_t longest =
            line.framing == modbus::Framing::rtu ? modbus::max_rtu_size : modbus::max_ascii_size;
        return more_than_strays() && last_ - first_ > slack + line.transmit_time(std::min(bytes_, longest));
    }

private:
    std::size_t bytes_ = 0;
    TimePoint first_;
    TimePoint last_;
};

}  // namespace coilgate::links
