#include "cli/tools/responder.h"

#include <algorithm>
#include <utility>

#include "cli/tools/rtu_input.h"
#include "modbus/request.h"

namespace coilgate::tools {

using modbus::Pdu;

bool Reply::repeat() {
    if (!faults.has(Fault::doubled)) return false;
    due = now() + std::chrono::milliseconds(faults.number(Fault::doubled));
    faults.remove(Fault::doubled);
    return true;
}

TimePoint Responder::heartbeat_after(TimePoint active) const {
    return place_.heartbeat.empty() ? TimePoint::max() : active + behaviour_.heartbeat_every;
}

std::optional<Reply> Responder::next(modbus::Buffer& input, bool paused) {
    while (const auto request = take(input, paused)) {
        if (place_.rtu && request->unit == modbus::broadcast_unit) {
            devices_.broadcast(request->pdu);
            report(*request, "broadcast");
            continue;
        }
        const Reply reply = serve(*request);
        if (!reply.faults.has(Fault::silence) && !reply.faults.has(Fault::lost)) return reply;
    }
    return std::nullopt;
}

std::optional<modbus::Frame> Responder::take(modbus::Buffer& input, bool paused) {
    if (place_.rtu) {
        return take_rtu(input, paused,
                        [&](modbus::UnitId unit, Bytes start) -> std::optional<modbus::Length> {
                            if (unit != modbus::broadcast_unit && !devices_.has(unit)) return std::nullopt;
                            if (!start.empty() && (start[0] & modbus::exception_flag) != 0)
                                return std::nullopt;
                            return modbus::request_length(start);
                        });
    }
    const modbus::MbapFrame frame = modbus::parse_mbap(input);
    if (frame.status != modbus::MbapFrame::complete) return std::nullopt;
    const modbus::Frame request{frame.unit, Pdu(frame.pdu)};
    last_transaction_ = frame.transaction;
    input.erase(input.begin(), input.begin() + static_cast<std::ptrdiff_t>(frame.size()));
    return request;
}

Reply Responder::serve(const modbus::Frame& request) {
    const std::uint8_t function = request.pdu.function();
    // A converter's one serial line carries the requests of all masters in turn.
    Reply reply{.due = stamps() ? std::max(now(), last_due_) : now(),
                .faults = behaviour_.faults.habits(),
                .transaction = last_transaction_,
                .unit = request.unit,
                .pdu = Pdu::exception_reply(function, modbus::Exception::gateway_target_failed),
                .request_size = request.pdu.size()};
    Faults& faults = reply.faults;
    if (devices_.has(request.unit)) {
        const bool picked = ++served_ % behaviour_.fault_every == 0;
        if (picked && served_ / behaviour_.fault_every <= behaviour_.fault_times) faults = behaviour_.faults;
        reply.due += behaviour_.delay;
        if (faults.has(Fault::late)) reply.due += std::chrono::milliseconds(faults.number(Fault::late));
        if (faults.has(Fault::exception)) {
            const modbus::Exception code{low_byte(faults.number(Fault::exception))};
            reply.pdu = Pdu::exception_reply(function, code);
        } else if (!faults.has(Fault::lost)) {
            reply.pdu = devices_.serve(request.unit, request.pdu);
        }
    }
    last_due_ = reply.due;
    if (behaviour_.verbose) {
        const auto exception = reply.pdu.exception();
        const std::string result = faults.has(Fault::lost) ? "lost" : exception ? describe(*exception) : "ok";
        report(request, result + (faults.has_mishap() ? ", fault" : ""));
    }
    return reply;
}

void Responder::report(const modbus::Frame& request, std::string_view result) const {
    if (!behaviour_.verbose) return;
    const Pdu& pdu = request.pdu;
    const std::string what = modbus::malformed(pdu, {modbus::Quirk::wide_registers})
                                 ? "malformed " + to_hex(pdu.bytes())
                                 : modbus::Access(pdu).to_string();
    print_line(fmt::format("unit {}, {}: {}", number(request.unit), what, result));
}

modbus::Buffer Responder::frame(const Reply& reply) const {
    const Faults& faults = reply.faults;
    const modbus::UnitId unit =
        faults.has(Fault::unit_id) ? modbus::UnitId{low_byte(faults.number(Fault::unit_id))} : reply.unit;
    const std::size_t padding = faults.number(Fault::padding);
    modbus::Buffer bytes;
    if (place_.rtu) {
        bytes = modbus::encode(modbus::Framing::rtu, unit, reply.pdu);
        if (faults.has(Fault::corrupt)) bytes[reply.pdu.size()] ^= 1;  // the byte before the CRC
        if (faults.has(Fault::swapped_crc)) std::swap(bytes[bytes.size() - 2], bytes.back());
        bytes.resize(bytes.size() + padding);
        return bytes;
    }
    modbus::append_mbap(bytes, stamps() ? last_transaction_ : reply.transaction, unit, reply.pdu);
    // There is no checksum to spoil, so a corrupt reply is one that lacks its last byte.
    if (faults.has(Fault::corrupt)) bytes.pop_back();
    bytes.resize(bytes.size() + padding);
    const auto put = [&](std::size_t offset, std::size_t word) {
        bytes[offset] = high_byte(static_cast<std::uint16_t>(word));
        bytes[offset + 1] = low_byte(static_cast<std::uint16_t>(word));
    };
    if (faults.has(Fault::fixed_id)) put(0, faults.number(Fault::fixed_id));
    if (faults.has(Fault::swapped_id)) std::swap(bytes[0], bytes[1]);
    put(4, faults.has(Fault::length) ? faults.number(Fault::length) : bytes.size() - 6);
    if (faults.has(Fault::exception_length) && reply.pdu.exception()) {
        const std::size_t given = faults.number(Fault::exception_length);
        put(4, given != 0 ? given : 1 + reply.request_size);
    }
    return bytes;
}

}  // namespace coilgate::tools
