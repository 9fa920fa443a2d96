// What lies around an APDU in a datagram: the BVLC header (annex J) and the NPDU's (6.2). Pure.
#pragma once

#include <array>
#include <functional>

#include "base/ip.h"
#include "doors/bacnet/tags.h"

namespace coilgate::bacnet {

/// A place on another BACnet network. Without a network there is none, and without a MAC it is a broadcast.
struct Address {
    static constexpr std::uint16_t every_network = 0xFFFF;

    std::uint16_t network = 0;
    std::uint8_t size = 0;
    std::array<std::uint8_t, 7> octets{};  ///< the longest MAC of table 6-2

    Bytes mac() const { return Bytes(octets).first(size); }
    bool operator==(const Address&) const = default;
};

/// A datagram's two ends.
struct Hop {
    Endpoint peer;
    IpAddress local;         ///< this machine's address towards the peer; unspecified if it is not known
    bool broadcast = false;  ///< to all on the subnet of `local`
};

/// The way between a client and one of the gateway's devices.
struct Path : Hop {
    Address client;  ///< if it is behind a router, which is then the peer
    Address server;  ///< if it is a virtual device
    std::uint8_t priority = 0;

    bool same_ends(const Path& other) const;
};

/// Sends a datagram.
using Outlet = std::function<void(const Hop& hop, Bytes datagram)>;

struct Frame {
    enum Kind : std::uint8_t { invalid, apdu, network_message, unserved };

    Kind kind = invalid;
    Path path;
    bool forwarded = false;  ///< by a BBMD; the path's peer is then the station that it came from
    std::uint16_t nak = 0;   ///< the BVLC result for a function that is `unserved`
    Bytes payload;           ///< never empty; a network message starts with its type
};

Frame parse_frame(const Hop& from, Bytes datagram);

/// Bits of the NPDU's control octet.
enum Control : std::uint8_t { plain = 0, expects_reply = 0x04, for_network_layer = 0x80 };

/// From the path's server to its client.
void send_frame(const Outlet& outlet, const Path& path, Bytes payload, Control control = plain);
void send_nak(const Outlet& outlet, const Hop& to, std::uint16_t code);

}  // namespace coilgate::bacnet
