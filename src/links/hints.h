// What a link says of replies that it does not take.
#pragma once

#include <algorithm>
#include <string>

#include "base/format.h"
#include "base/text.h"
#include "modbus/quirks.h"
#include "router/request.h"

namespace coilgate::links {

inline constexpr const char* two_replies =
    "two different replies came to one request, so one was late; raise the link's timeout or late_hold";

/// For a reply that does not answer its request. It shows how the reply begins.
inline router::Result misfit(modbus::UnitId replier, Bytes reply) {
    constexpr std::size_t most_shown = 8;
    return {
        router::Failure::corrupt,
        fmt::format("the reply has another unit, function or length (unit {}, {} bytes from {})",
                    number(replier), reply.size(), to_hex(reply.first(std::min(reply.size(), most_shown))))};
}

/// Adds what was wrong with the reply, and the quirk that would accept it.
inline router::Result naming(modbus::Quirk quirk, modbus::UnitId replier, router::Result result) {
    using modbus::Quirk;
    const std::string fault = quirk == Quirk::transaction_id ? "another transaction ID"
                              : quirk == Quirk::unit_id      ? fmt::format("unit ID {}", number(replier))
                              : quirk == Quirk::swapped_crc  ? "the bytes of its CRC swapped"
                                                             : "four bytes for each register";
    result.detail += fmt::format(": a reply came with {}; if the device always does so, set quirk '{}'",
                                 fault, name_of(quirk));
    result.quirk = quirk;
    return result;
}

}  // namespace coilgate::links
