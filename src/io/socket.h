// Sockets, all non-blocking.
#pragma once

#include <optional>
#include <string>

#include "base/descriptor.h"
#include "base/ip.h"

struct sockaddr;

namespace coilgate::io {

/// Starts to connect. Returns no descriptor, with errno set, if that fails at once.
Descriptor start_connect(const Endpoint& to);

/// A UDP socket that hears only from there. Returns no descriptor, with errno set, on a failure.
Descriptor connect_datagrams(const Endpoint& to);

/// Without an address it listens on all, IPv4 and IPv6. Throws std::runtime_error.
Descriptor listen_on(const std::optional<IpAddress>& address, std::uint16_t port,
                     const std::string& interface);

/// Returns no descriptor, with errno set, if none is waiting.
Descriptor accept_from(int listener, IpAddress& peer);

/// Turns off Nagle's algorithm, and has the kernel find a peer that has vanished within about 90 s.
void tune(int socket);

/// Whether a connection to that address would stay within this machine.
bool is_own_address(const IpAddress& address);

bool is_readable(int descriptor);

/// This machine's.
std::string host_name();

IpAddress address_of(const sockaddr& address);

}  // namespace coilgate::io
