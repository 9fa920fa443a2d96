// What peers send each other: envelopes through the broker, and frames within the TLS that those carry.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "base/time.h"
#include "modbus/framing.h"

namespace coilgate::peers {

/// One MQTT message. Nothing in it can be trusted.
struct Envelope {
    enum Kind : std::uint8_t {
        call = 'C',    ///< TLS records from the end that has the link
        answer = 'A',  ///< TLS records from the end that has the `peer` section
        call_ended = 'c',
        answer_ended = 'a',
        unknown_caller = 'u',
    };
    static constexpr std::size_t most_records = 16 * 1024;

    Kind kind = call;
    std::uint64_t session = 0;   ///< chosen by the caller
    std::uint32_t sequence = 0;  ///< from 0 in each direction, so that a loss shows
    Bytes records;

    /// Nothing for what is no envelope of this version. The records point into `message`.
    static std::optional<Envelope> parse(Bytes message);
    std::string encode() const;
};

struct Frame {
    enum Kind : std::uint8_t {
        clock,  ///< asks for the answering end's time, or gives it. It alone has no Modbus frame
        request,
        uncached_request,
        // Replies:
        answered,
        broadcast,
        late,
        stopping,
        no_such_unit,
        no_path,
        no_reply,
        refused,
        rate_limited,
        busy,
        invalid,
    };

    Kind kind = clock;
    bool unsent = false;  ///< in a reply: no device has been sent the request
    /// By the answering end's clock, from the start of the session: a request's deadline, or else when the
    /// frame was made.
    Duration time{};
    std::uint16_t transaction = 0;
    modbus::UnitId unit{};
    modbus::Pdu pdu;
    /// In a reply: the logical ID that has served. In a request: the one that must, which a reply before has
    /// named.
    std::optional<modbus::UnitId> pin;

    /// Takes the first frame off `input`, if it is whole. Throws BadInput.
    static std::optional<Frame> take(Bytes& input);
    void append_to(modbus::Buffer& output) const;
};

}  // namespace coilgate::peers
