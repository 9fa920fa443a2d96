#include "io/tunnel/message.h"

#include <algorithm>

#include "base/text.h"

namespace coilgate::peers {
namespace {

constexpr std::uint8_t version = 1;
constexpr std::size_t envelope_header = 14;
constexpr std::size_t frame_header = 11;
constexpr std::uint8_t unsent_flag = 1;
constexpr std::uint8_t pin_flag = 2;
/// In microseconds. Far beyond any session, and still no sum with a clock's time overflows.
constexpr std::uint64_t latest_time = std::uint64_t{1} << 52;

std::uint64_t big_endian(Bytes bytes) {
    std::uint64_t number = 0;
    for (const std::uint8_t byte : bytes) number = number << 8 | byte;
    return number;
}

void append_big_endian(modbus::Buffer& output, std::uint64_t number, unsigned size) {
    while (size-- > 0) output.push_back(static_cast<std::uint8_t>(number >> 8 * size));
}

}  // namespace

std::optional<Envelope> Envelope::parse(Bytes message) {
    if (message.size() < envelope_header || message.size() > envelope_header + most_records ||
        message[0] != version ||
        std::string_view("CAcau").find(static_cast<char>(message[1])) == std::string_view::npos) {
        return std::nullopt;
    }
    return Envelope{static_cast<Kind>(message[1]), big_endian(message.subspan(2, 8)),
                    static_cast<std::uint32_t>(big_endian(message.subspan(10, 4))),
                    message.subspan(envelope_header)};
}

std::string Envelope::encode() const {
    modbus::Buffer header{version, kind};
    append_big_endian(header, session, 8);
    append_big_endian(header, sequence, 4);
    return std::string(as_text(header)).append(as_text(records));
}

std::optional<Frame> Frame::take(Bytes& input) {
    if (input.size() < frame_header) return std::nullopt;
    const std::uint64_t time = big_endian(input.subspan(3, 8));
    Frame frame{static_cast<Kind>(input[0]), (input[1] & unsent_flag) != 0,
                std::chrono::microseconds(std::min(time, latest_time))};
    if ((input[1] & pin_flag) != 0) frame.pin = modbus::UnitId{input[2]};
    Bytes rest = input.subspan(frame_header);
    if (frame.kind != clock) {
        const modbus::MbapFrame mbap = modbus::parse_mbap(rest);
        if (frame.kind > invalid || mbap.status == modbus::MbapFrame::not_modbus)
            throw BadInput("the peer sent a frame that this version does not know");
        if (mbap.status == modbus::MbapFrame::incomplete) return std::nullopt;
        frame.transaction = mbap.transaction;
        frame.unit = mbap.unit;
        frame.pdu = modbus::Pdu(mbap.pdu);
        rest = rest.subspan(mbap.size());
    }
    input = rest;
    return frame;
}

void Frame::append_to(modbus::Buffer& output) const {
    output.push_back(kind);
    output.push_back(static_cast<std::uint8_t>((unsent ? unsent_flag : 0) | (pin ? pin_flag : 0)));
    output.push_back(number(pin.value_or(modbus::UnitId{})));
    append_big_endian(output, static_cast<std::uint64_t>(std::max(time, Duration::zero()) / 1us), 8);
    if (kind != clock) modbus::append_mbap(output, transaction, unit, pdu);
}

}  // namespace coilgate::peers
