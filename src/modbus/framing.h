// A unit ID and a PDU as they travel: behind an MBAP header, as RTU, or as ASCII.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "modbus/line.h"
#include "modbus/pdu.h"

namespace coilgate::modbus {

using Buffer = std::vector<std::uint8_t>;

struct Frame {
    UnitId unit{};
    Pdu pdu;

    bool operator==(const Frame&) const = default;
};

inline constexpr std::size_t mbap_header_size = 7;

struct MbapFrame {
    enum Status : std::uint8_t { complete, incomplete, not_modbus };
    Status status = incomplete;
    std::uint16_t transaction = 0;
    UnitId unit{};
    Bytes pdu;  ///< points into the input

    std::size_t size() const { return mbap_header_size + pdu.size(); }
};

/// The frame that `input` starts with.
MbapFrame parse_mbap(Bytes input);
void append_mbap(Buffer& output, std::uint16_t transaction, UnitId unit, const Pdu& pdu);

/// The unit ID before the PDU and the CRC after it.
inline constexpr std::size_t rtu_overhead = 3;
inline constexpr std::size_t max_rtu_size = Pdu::max_size + rtu_overhead;
inline constexpr std::size_t max_ascii_size = 513;

/// MSL 6.2.2. Over a frame and its own CRC the result is 0. Pass a result as `crc` to carry on from it.
std::uint16_t crc16(Bytes bytes, std::uint16_t crc = 0xFFFF);

Buffer encode(Framing framing, UnitId unit, const Pdu& pdu);

/// Exactly one whole frame with a right CRC, or nothing.
std::optional<Frame> decode_rtu(Bytes frame);

/// Exactly one whole frame, from its colon to its line feed, with a right LRC, or nothing.
std::optional<Frame> decode_ascii(Bytes frame);

/// The size of an RTU frame of unknown length that silence has ended: all of `input` if its CRC is right,
/// else all but one stray byte, else 0. A stray 0x00 keeps a CRC right, and so counts as part of the frame.
std::size_t size_by_crc(Bytes input);

/// The size of the ASCII frame, or the run of other bytes, that `input` starts with; 0 if it has not ended
/// yet. A colon always starts anew (MSL 2.5.2.1).
std::size_t ascii_extent(Bytes input);

}  // namespace coilgate::modbus
