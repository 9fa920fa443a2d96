#include "io/interfaces.h"

#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "base/descriptor.h"
#include "base/text.h"

namespace coilgate::io {
namespace {

/// Interfaces with a higher index were made long after the boot.
constexpr int last_early_interface = 1024;

in_addr_t bits_of(const sockaddr& address) {
    sockaddr_in copy{};
    std::memcpy(&copy, &address, sizeof copy);
    return copy.sin_addr.s_addr;
}

}  // namespace

std::vector<Ipv4Assignment> ipv4_assignments() {
    const Descriptor kernel(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    std::vector<ifreq> entries;
    for (std::size_t room = 16; entries.empty(); room *= 4) {
        entries.resize(room);
        ifconf list{};
        list.ifc_len = static_cast<int>(room * sizeof(ifreq));
        list.ifc_req = entries.data();
        if (ioctl(kernel.get(), SIOCGIFCONF, &list) != 0 || list.ifc_len == 0) return {};
        const std::size_t count = static_cast<std::size_t>(list.ifc_len) / sizeof(ifreq);
        entries.resize(count < room ? count : 0);
    }
    std::vector<Ipv4Assignment> found;
    for (const ifreq& entry : entries) {
        // The address in the question chooses among those of the interface.
        ifreq mask = entry;
        ifreq flags = entry;
        if (ioctl(kernel.get(), SIOCGIFNETMASK, &mask) != 0 || ioctl(kernel.get(), SIOCGIFFLAGS, &flags) != 0)
            continue;
        found.push_back({entry.ifr_name, bits_of(entry.ifr_addr), bits_of(mask.ifr_netmask),
                         (flags.ifr_flags & IFF_LOOPBACK) != 0});
    }
    return found;
}

std::string hardware_address() {
    const Descriptor kernel(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    for (int index = 1; index <= last_early_interface; ++index) {
        ifreq entry{};
        entry.ifr_ifindex = index;
        if (ioctl(kernel.get(), SIOCGIFNAME, &entry) != 0 || ioctl(kernel.get(), SIOCGIFHWADDR, &entry) != 0)
            continue;
        std::array<std::uint8_t, 6> address{};
        std::memcpy(address.data(), entry.ifr_hwaddr.sa_data, address.size());
        // An address that is made up at each boot has the "locally administered" bit.
        if (entry.ifr_hwaddr.sa_family == ARPHRD_ETHER && (address[0] & 2) == 0 &&
            std::ranges::count(address, 0) < 6)
            return to_hex(address);
    }
    return "";
}

}  // namespace coilgate::io
