#include "modbus/framing.h"

#include <numeric>

#include "base/text.h"

namespace coilgate::modbus {
namespace {

constexpr auto crc_table = [] {
    std::array<std::uint16_t, 256> table{};
    for (unsigned byte = 0; byte < table.size(); ++byte) {
        unsigned crc = byte;
        for (int bit = 0; bit < 8; ++bit) crc = (crc & 1) != 0 ? (crc >> 1) ^ 0xA001 : crc >> 1;
        table[byte] = static_cast<std::uint16_t>(crc);
    }
    return table;
}();

/// MSL 6.2.1. Over a frame and its own LRC the result is 0.
std::uint8_t lrc(Bytes bytes) { return low_byte(0U - std::accumulate(bytes.begin(), bytes.end(), 0U)); }

void append(Buffer& output, UnitId unit, const Pdu& pdu) {
    output.push_back(number(unit));
    output.insert(output.end(), pdu.bytes().begin(), pdu.bytes().end());
}

}  // namespace

MbapFrame parse_mbap(Bytes input) {
    if (input.size() < mbap_header_size - 1) return {};
    const std::size_t length = word_at(input, 4);  // counts the unit ID too
    if (word_at(input, 2) != 0 || length < 2 || length > Pdu::max_size + 1) return {MbapFrame::not_modbus};
    if (input.size() < mbap_header_size - 1 + length) return {};
    return {MbapFrame::complete, word_at(input, 0), UnitId{input[6]},
            input.subspan(mbap_header_size, length - 1)};
}

void append_mbap(Buffer& output, std::uint16_t transaction, UnitId unit, const Pdu& pdu) {
    const auto length = static_cast<std::uint8_t>(pdu.size() + 1);
    for (const std::uint8_t byte : {high_byte(transaction), low_byte(transaction), {}, {}, {}, length}) {
        output.push_back(byte);
    }
    append(output, unit, pdu);
}

std::uint16_t crc16(Bytes bytes, std::uint16_t crc) {
    for (const std::uint8_t byte : bytes)
        crc = static_cast<std::uint16_t>(crc >> 8 ^ crc_table[low_byte(crc ^ byte)]);
    return crc;
}

Buffer encode(Framing framing, UnitId unit, const Pdu& pdu) {
    Buffer frame;
    append(frame, unit, pdu);
    if (framing == Framing::rtu) {
        const std::uint16_t crc = crc16(frame);
        frame.push_back(low_byte(crc));
        frame.push_back(high_byte(crc));
        return frame;
    }
    frame.push_back(lrc(frame));
    Buffer text;
    for (const char c : ':' + to_hex(frame) + "\r\n")
        text.push_back(static_cast<std::uint8_t>(c >= 'a' ? c - 'a' + 'A' : c));
    return text;
}

std::optional<Frame> decode_rtu(Bytes frame) {
    if (frame.size() <= rtu_overhead || frame.size() > max_rtu_size || crc16(frame) != 0) return std::nullopt;
    return Frame{UnitId{frame[0]}, Pdu(frame.subspan(1, frame.size() - rtu_overhead))};
}

std::optional<Frame> decode_ascii(Bytes frame) {
    const std::string text(frame.begin(), frame.end());
    if (!text.starts_with(':') || !text.ends_with("\r\n") || text.size() > max_ascii_size)
        return std::nullopt;
    const auto bytes = from_hex(std::string_view(text).substr(1));
    if (!bytes || bytes->size() < 3 || bytes->size() * 2 + 3 != text.size() || lrc(*bytes) != 0)
        return std::nullopt;
    return Frame{UnitId{bytes->front()}, Pdu(Bytes(*bytes).subspan(1, bytes->size() - 2))};
}

std::size_t size_by_crc(Bytes input) {
    if (decode_rtu(input)) return input.size();
    return !input.empty() && decode_rtu(input.first(input.size() - 1)) ? input.size() - 1 : 0;
}

std::size_t ascii_extent(Bytes input) {
    for (std::size_t index = 1; index < input.size(); ++index) {
        if (input[index] == ':') return index;
        if (input[index] == '\n') return index + 1;
    }
    return !input.empty() && (input[0] != ':' || input.size() > max_ascii_size) ? input.size() : 0;
}

}  // namespace coilgate::modbus
