// What comes through the broker.
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "fuzz/targets.h"
#include "links/peer/outcome.h"
#include "modbus/request.h"
#include "payload/payload.h"

namespace coilgate::fuzz {

void request(Bytes input) {
    using Form = payload::Envelope::Form;
    payload::Envelope envelope;
    payload::ParsedRequest order;
    router::Result result{router::Failure::timeout, "no reply"};
    try {
        order = payload::parse(as_text(input), envelope);
        require(
            envelope.form == Form::json_pdu || !modbus::malformed(order.pdu, {modbus::Quirk::wide_registers}),
            "a request's PDU is well formed");
        require(order.timeout >= 1s && order.timeout <= 999s, "a request's timeout is in range");
    } catch (const BadInput& fault) {
        result = {router::Failure::invalid, fault.what()};
    }
    const std::string reply = payload::reply(envelope, order.pdu, result);
    require(envelope.form == Form::text ? printable(reply) == reply : nlohmann::json::accept(reply),
            "a reply is one line of text, or JSON", reply);
}

void peer(Bytes input) {
    if (const auto envelope = peers::Envelope::parse(input))
        require(envelope->encode() == as_text(input), "an envelope is read as it was written");
    try {
        while (const auto frame = peers::Frame::take(input)) {
            modbus::Buffer again;
            frame->append_to(again);
            Bytes rest = again;
            const auto second = peers::Frame::take(rest);
            require(second && rest.empty() && second->time == frame->time && second->pdu == frame->pdu,
                    "a frame is read as it was written");
            require(frame->time >= Duration::zero(), "a frame's time does not overflow");
            require(!result_of(*frame).to_string().empty(), "each reply has words");
        }
    } catch (const BadInput&) {
        return;
    }
}

}  // namespace coilgate::fuzz
