#include "links/peer/outcome.h"

namespace coilgate::peers {

using router::Failure;
using router::RelayError;

router::Result result_of(const Frame& reply) {
    router::Result result{.unsent = reply.unsent, .served_beyond = reply.pin.value_or(reply.unit)};
    const auto failed = [&](Failure failure, RelayError error, const char* detail) {
        result.failure = failure;
        result.relay_error = error;
        result.detail = detail;
        return result;
    };
    using enum RelayError;
    switch (reply.kind) {
    case Frame::late:
        return failed(Failure::timeout, timeout, "the request reached the peer after its deadline");
    case Frame::stopping:
        return failed(reply.unsent ? Failure::unreachable : Failure::lost, not_connected,
                      "the peer is stopping");
    case Frame::no_such_unit: return failed(Failure::unreachable, no_such_unit, "no such unit at the peer");
    case Frame::no_path:
        return failed(Failure::unreachable, device_unreachable,
                      "the peer could not reach its device: no connection");
    case Frame::no_reply:
        return failed(Failure::timeout, device_unreachable, "the peer could not reach its device: no reply");
    case Frame::refused: return failed(Failure::refused, refused, "refused by the peer");
    case Frame::rate_limited:
        return failed(Failure::rate_limited, refused, "refused by the peer: beyond a max_rate");
    case Frame::busy: return failed(Failure::queue_full, refused, "refused by the peer: its queue is full");
    case Frame::invalid:
        return failed(Failure::invalid, refused, "refused by the peer: not valid for that unit");
    default: break;
    }
    result.pdu = reply.pdu;
    result.broadcast = reply.kind == Frame::broadcast;
    if (result.device_failed()) result.relay_error = device_unreachable;
    return result;
}

}  // namespace coilgate::peers
