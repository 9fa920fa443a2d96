// The headers of APDUs (20.1). Pure.
#pragma once

#include "doors/bacnet/tags.h"

namespace coilgate::bacnet {

struct Apdu {
    enum Type : std::uint8_t {
        confirmed,
        unconfirmed,
        simple_ack,
        complex_ack,
        segment_ack,
        error,
        reject,
        abort
    };

    Type type = confirmed;
    bool segmented = false;
    bool from_server = false;  ///< it answers a request of the gateway's
    std::uint8_t invoke_id = 0;
    std::size_t longest_answer = 0;  ///< that the sender of a confirmed request takes
    /// Of a request: its service choice, and then the parameters. Empty if it is cut off before them.
    Bytes service;
};

/// Nothing if it is too short to be answered, or of no known type.
std::optional<Apdu> parse_apdu(Bytes bytes);

// Each of these is a whole APDU, or the start of one that parameters follow.
Encoder confirmed_request(std::uint8_t invoke_id, Confirmed service);
Encoder unconfirmed_request(Unconfirmed service);
Encoder complex_ack(std::uint8_t invoke_id, Confirmed service);
/// A SimpleACK, or the error.
Encoder result_of(std::uint8_t invoke_id, Confirmed service, Error error);
Encoder reject_of(std::uint8_t invoke_id, Reject reason);
Encoder abort_of(std::uint8_t invoke_id, Abort reason);

}  // namespace coilgate::bacnet
