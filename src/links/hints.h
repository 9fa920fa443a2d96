// What a link says of replies that it does not take.
#pragma once

#include <string>

#include "base/format.h"
#include "modbus/quirks.h"
#include "router/request.h"

namespace coilgate::links {

inline constexpr const char* two_replies =
    "two different replies came to one request, so one was late; raise the link's timeout or late_hold";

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
