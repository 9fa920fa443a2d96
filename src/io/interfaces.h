// This machine's network interfaces. getifaddrs() would do, but with musl it never returns under qemu-user
// for a big-endian processor, which is how the routers' program is tested.
#pragma once

#include <netinet/in.h>

#include <string>
#include <vector>

namespace coilgate::io {

struct Ipv4Assignment {
    std::string interface;
    in_addr_t address = 0;
    in_addr_t mask = 0;
    bool loopback = false;
};

/// In the kernel's order, so an interface's first address comes before its others.
std::vector<Ipv4Assignment> ipv4_assignments();

/// In hex, of the earliest interface that has one from its maker: an adapter that is plugged in comes later.
/// Empty if there is none.
std::string hardware_address();

}  // namespace coilgate::io
