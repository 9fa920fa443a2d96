// The addresses of a read, and one read's reply out of a wider one's.
#pragma once

#include <algorithm>
#include <compare>

#include "modbus/pdu.h"

namespace coilgate::modbus {

struct ReadSpan {
    /// Of a well-formed request for function 1, 2, 3 or 4.
    static ReadSpan of(const Pdu& read) {
        return {read.function(), read.word(1), std::uint32_t{read.word(1)} + read.word(3)};
    }

    std::uint8_t function = 0;
    std::uint32_t first = 0;
    std::uint32_t end = 0;

    std::uint32_t count() const { return end - first; }
    bool covers(ReadSpan other) const {
        return function == other.function && first <= other.first && other.end <= end;
    }
    bool overlaps(ReadSpan other) const {
        return function == other.function && first < other.end && other.first < end;
    }
    /// Whether no address lies between the two.
    bool touches(ReadSpan other) const {
        return function == other.function && first <= other.end && other.first <= end;
    }
    ReadSpan with(ReadSpan other) const {
        return {function, std::min(first, other.first), std::max(end, other.end)};
    }
    Pdu request() const;

    auto operator<=>(const ReadSpan&) const = default;
};

/// What a device that gave `reply` for `whole` would have given for a part of it. Registers may have 32 bits.
Pdu part_of(const Pdu& reply, ReadSpan whole, ReadSpan part);

}  // namespace coilgate::modbus
