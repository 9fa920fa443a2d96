// What a door hands to the core, and what it gets back.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/time.h"
#include "modbus/pdu.h"
#include "modbus/quirks.h"
#include "rules/rule.h"

namespace coilgate::router {

struct Target {
    enum Kind : std::uint8_t {
        units,  ///< the unit ID is a logical one; `name`, if any, is the link for IDs that are not mapped
        link,   ///< `name` is a link
        host,   ///< `name` is an IP address or a host name
    };
    Kind kind = units;
    std::string name;
    std::uint16_t port = 0;
};

enum class Purpose : std::uint8_t {
    request,
    uncached,       ///< a request that another gateway has made for one of its own reads
    checked_write,  ///< the session's later requests go to the very device that confirmed it
    // The gateway's own reads, which no rule applies to:
    poll,           ///< other requests go first
    uncached_poll,  ///< the same, but never from the cache
    read_back,      ///< never from the cache
    /// The first half of a read, change and write: never from the cache, and from here to the end of its
    /// session the device is the session's alone. The session's later requests go to the very device that
    /// answered.
    reserve,
};

constexpr bool is_own_read(Purpose purpose) { return purpose >= Purpose::poll; }
constexpr bool is_poll(Purpose purpose) {
    return purpose == Purpose::poll || purpose == Purpose::uncached_poll;
}
constexpr bool shuns_cache(Purpose purpose) {
    return purpose == Purpose::uncached || purpose > Purpose::poll;
}

struct Request {
    Target target;
    modbus::UnitId unit{};
    modbus::Pdu pdu;
    TimePoint deadline;
    rules::Action policy = rules::Action::deny;  ///< decides where no rule does
    Purpose purpose = Purpose::request;
    /// The logical ID, among the unit and its stand-ins, that must take it.
    std::optional<modbus::UnitId> pin;
    /// It has come from another gateway, and takes no link that relays. So gateways that point at each other
    /// cannot loop.
    bool relayed = false;
    /// A write that the gateway makes of its own accord: a repeat or a failsafe.
    bool unasked = false;
    /// Of a write that puts back the rest of its registers as they were read: the bits that it means to set.
    std::uint64_t meant_bits = UINT64_MAX;

    bool writes() const { return !modbus::is_read(pdu.function()); }
};

/// What the configuration says about the requests of one door.
struct Terms {
    rules::Action policy = rules::Action::deny;
    std::optional<Target> target;  ///< nothing if each request has its own
};

enum class Failure : std::uint8_t {
    none,
    invalid,       ///< malformed, or impossible on its route
    refused,       ///< by the rules
    rate_limited,  ///< by a rule's max_rate
    queue_full,
    no_route,
    unreachable,  ///< the link could not be opened, so nothing was sent
    lost,         ///< the link broke after the request was sent
    timeout,
    corrupt,   ///< something came back, but not the reply
    stopping,  ///< the gateway is shutting down
};

/// Why a request has failed on a link that relays it to another gateway.
enum class RelayError : std::uint8_t { timeout, not_connected, no_such_unit, device_unreachable, refused };
inline constexpr std::size_t relay_error_kinds = 5;

struct Result {
    Failure failure = Failure::none;
    std::string detail;      ///< the reason for a failure, in words
    int error = 0;           ///< the errno behind the failure, if there is one
    modbus::Pdu pdu;         ///< the reply, which may be an exception; also set for a malformed request
    bool broadcast = false;  ///< nobody replied: `pdu` is the reply that a device would have given
    bool cached = false;
    bool offline = false;  ///< it was turned away, and the failure is the unit's last
    bool unheard =
        false;  ///< for a poll on a link that only listens: the unit is there, but this was not heard
    bool unsent = false;                    ///< no device has been sent the request
    std::optional<RelayError> relay_error;  ///< if the far gateway itself has said so
    modbus::UnitId served_by{};             ///< the logical ID that has answered, or that it last went to
    std::optional<modbus::UnitId> served_beyond;  ///< the same at the far gateway, if its link relays it
    std::optional<modbus::Quirk> quirk;           ///< with which the link would have taken what came

    bool succeeded() const { return failure == Failure::none && !pdu.exception(); }
    /// Whether the device was out of reach, as opposed to answering or never being asked.
    bool device_failed() const;
    /// What a Modbus master is told.
    modbus::Pdu reply_to(std::uint8_t function) const;
    /// For logs.
    std::string to_string() const;
};

using Callback = std::function<void(const Result&)>;

}  // namespace coilgate::router
