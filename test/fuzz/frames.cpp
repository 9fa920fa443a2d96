// What masters and devices send.
#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>

#include "base/text.h"
#include "fuzz/targets.h"
#include "modbus/reply_scanner.h"
#include "modbus/request.h"
#include "modbus/request_scanner.h"
#include "modbus/sniffer.h"

namespace coilgate::fuzz {
namespace {

using modbus::Buffer;
using modbus::Framing;
using modbus::Pdu;

constexpr modbus::UnitId own_unit{1};

/// Everything that the gateway asks about a request, and about a reply to it.
void examine(const Pdu& request, const Pdu& reply) {
    if (modbus::malformed(request)) return;
    const modbus::Access access(request);
    for (const Range span : access.spans())
        require(span.first <= span.last && span.last <= 65535, "a span is in range");
    require(!access.to_string().empty(), "a request has words");
    if (modbus::may_broadcast(request.function()))
        require(modbus::answers(request, acknowledgement(request).bytes()),
                "a broadcast's confirmation answers it");
    if (!modbus::answers(request, reply.bytes())) return;
    require(modbus::may_answer(request, reply.bytes().first(reply.size() / 2)),
            "the start of a reply may become one");
    if (modbus::is_read(request.function()) && !reply.exception())
        require(read_values(request, reply).size() == request.word(3),
                "a read gives as many values as were asked for");
}

Pdu any_pdu(FuzzedDataProvider& data) {
    const std::string bytes = data.ConsumeRandomLengthString(Pdu::max_size);
    return bytes.empty() ? Pdu{3, 0, 0, 0, 1} : Pdu(as_bytes(bytes));
}

void require_was_sent(Framing framing, const Buffer& line, modbus::UnitId unit, const Pdu& pdu,
                      modbus::Quirks quirks = {}) {
    Buffer frame = encode(framing, unit, pdu);
    if (framing == Framing::rtu && quirks.has(modbus::Quirk::swapped_crc) &&
        as_text(line).find(as_text(frame)) == std::string_view::npos)
        std::iter_swap(frame.end() - 2, frame.end() - 1);
    const bool found = framing == Framing::rtu
                           ? as_text(line).find(as_text(frame)) != std::string_view::npos
                           : lower(as_text(line)).find(lower(as_text(frame))) != std::string::npos;
    require(found, "a frame that is taken was on the line, with its checksum", to_hex(frame));
}

/// Frames with a right checksum, which a fuzzer would not find, are mixed with noise, and come in pieces.
void serial(Framing framing, Bytes input) {
    FuzzedDataProvider data(input.data(), input.size());
    Pdu request = any_pdu(data);
    if (modbus::malformed(request)) request = modbus::make_read(3, 0, 1);
    modbus::Quirks quirks;
    for (const auto quirk : {modbus::Quirk::swapped_crc, modbus::Quirk::wide_registers}) {
        if (data.ConsumeBool()) quirks.add(quirk);
    }
    const std::string heartbeat = data.ConsumeRandomLengthString(4);
    modbus::ReplyScanner master(framing, own_unit, request, data.ConsumeBool(), quirks, {heartbeat});
    modbus::RequestScanner device(
        framing, [](modbus::UnitId unit) { return unit == own_unit; }, data.ConsumeBool());
    Buffer line;
    const auto check = [&](const std::optional<Pdu>& reply, const modbus::RequestScanner::Heard& heard) {
        if (reply) require(modbus::answers(request, reply->bytes(), quirks), "a reply answers the request");
        if (reply) require_was_sent(framing, line, own_unit, *reply, quirks);
        for (const auto& frame : heard) {
            if (!frame) continue;
            require(frame->unit == own_unit || frame->unit == modbus::broadcast_unit,
                    "only requests for this device are heard");
            require_was_sent(framing, line, frame->unit, frame->pdu);
            examine(frame->pdu, request);
        }
    };
    while (data.remaining_bytes() > 0) {
        const auto step = data.ConsumeIntegralInRange<std::uint8_t>(0, 6);
        const Pdu pdu = step == 3 ? request : any_pdu(data);
        const Buffer bytes = step == 4 ? Buffer(pdu.bytes().begin(), pdu.bytes().end())
                                       : encode(framing, step < 3 ? modbus::UnitId{step} : own_unit, pdu);
        if (step == 5) device.sent(bytes, data.ConsumeBool());
        if (step == 6) check(master.fall_silent(), device.fall_silent());
        for (Bytes rest = step < 5 ? Bytes(bytes) : Bytes(); !rest.empty();) {
            const Bytes piece =
                rest.first(rest.size() - data.ConsumeIntegralInRange<std::size_t>(0, rest.size() - 1));
            line.insert(line.end(), piece.begin(), piece.end());
            check(master.add(piece), device.add(piece, data.ConsumeBool()));
            rest = rest.subspan(piece.size());
        }
    }
    while (const auto reply = master.fall_silent()) check(reply, {});
    check(std::nullopt, device.fall_silent());
    if (const auto hint = master.hint()) require(!quirks.has(hint->quirk), "a hint names a new quirk");
    require(!master.undecided() && !device.undecided(), "silence decides everything");
}

}  // namespace

void mbap(Bytes input) {
    Pdu before;
    for (modbus::MbapFrame frame; (frame = modbus::parse_mbap(input)).status == modbus::MbapFrame::complete;
         input = input.subspan(frame.size())) {
        const Pdu pdu(frame.pdu);
        Buffer again;
        append_mbap(again, frame.transaction, frame.unit, pdu);
        require(std::ranges::equal(again, input.first(frame.size())), "a frame is read as it was written");
        examine(before, pdu);
        examine(pdu, pdu);
        before = pdu;
    }
}

void sniffer(Bytes input) {
    using Event = modbus::Sniffer::Event;
    FuzzedDataProvider data(input.data(), input.size());
    const Framing framing = data.ConsumeBool() ? Framing::ascii : Framing::rtu;
    modbus::Sniffer sniffer({{.framing = framing}, {}, 100ms, 100ms});
    Buffer line;
    Buffer told;
    std::optional<modbus::Frame> asked;
    const auto check = [&](const modbus::Sniffer::Events& events) {
        for (const Event& event : events) {
            told.insert(told.end(), event.bytes.begin(), event.bytes.end());
            if (event.kind == Event::noise) continue;
            require_was_sent(framing, event.bytes, event.frame.unit, event.frame.pdu);
            if (event.kind == Event::request) asked = event.frame;
            if (event.kind != Event::reply) continue;
            require(asked == modbus::Frame{event.frame.unit, event.asked} &&
                        answers(event.asked, event.frame.pdu.bytes()),
                    "a reply answers the last request, and is its only one");
            examine(event.asked, event.frame.pdu);
            asked.reset();
        }
    };
    TimePoint now;
    while (data.remaining_bytes() > 0) {
        const auto step = data.ConsumeIntegralInRange<std::uint8_t>(0, 4);
        if (step == 4) check(sniffer.fall_silent());
        const Pdu pdu = any_pdu(data);
        const Buffer bytes = step == 3 ? Buffer(pdu.bytes().begin(), pdu.bytes().end())
                                       : encode(framing, modbus::UnitId{step}, pdu);
        line.insert(line.end(), bytes.begin(), bytes.end());
        const auto cut = data.ConsumeIntegralInRange<std::size_t>(0, bytes.size());
        for (const Bytes piece : {Bytes(bytes).first(cut), Bytes(bytes).subspan(cut)})
            check(sniffer.add(piece, now += 1ms * data.ConsumeIntegral<std::uint8_t>()));
    }
    check(sniffer.fall_silent());
    require(told == line && !sniffer.undecided(), "each byte is told once, in order");
}

void rtu(Bytes input) { serial(Framing::rtu, input); }
void ascii(Bytes input) { serial(Framing::ascii, input); }

}  // namespace coilgate::fuzz
