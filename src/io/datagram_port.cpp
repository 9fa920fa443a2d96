#include "io/datagram_port.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>
#include <vector>

#include "base/text.h"
#include "io/socket.h"
#include "io/system_error.h"

namespace coilgate::io {
namespace {

/// So that a flood leaves the loop time for everything else.
constexpr int datagrams_per_turn = 32;

/// The numbers of the ports that do not listen. Only these are shared, or a second program could be on the
/// same port without a word.
std::vector<std::uint16_t>& yielded_ports() {
    static std::vector<std::uint16_t> ports;
    return ports;
}

void set_flag(int socket, int level, int name, bool on) {
    const int value = on ? 1 : 0;
    setsockopt(socket, level, name, &value, sizeof value);
}

/// Either family's address, and its size.
struct UdpAddress {
    UdpAddress() = default;
    UdpAddress(const Endpoint& endpoint, std::uint32_t scope) {
        const Bytes bytes = endpoint.address.bytes();
        if (endpoint.address.is_v4()) {
            v4 = {.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
            std::memcpy(&v4.sin_addr, bytes.data(), bytes.size());
            size = sizeof v4;
        } else {
            v6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port), .sin6_scope_id = scope};
            std::memcpy(&v6.sin6_addr, bytes.data(), bytes.size());
        }
    }

    union {
        sockaddr any;
        sockaddr_in v4;
        sockaddr_in6 v6{};
    };
    socklen_t size = sizeof v6;
};

/// A datagram with its addresses, as recvmsg and sendmsg take it.
struct UdpMessage : Pinned {
    UdpMessage(const UdpAddress& address, Bytes bytes)
        : far(address), data{const_cast<std::uint8_t*>(bytes.data()), bytes.size()} {
        header.msg_name = &far.any;
        header.msg_namelen = far.size;
        header.msg_iov = &data;
        header.msg_iovlen = 1;
        header.msg_control = control.data();
        header.msg_controllen = sizeof control;
    }

    template <typename Info>
    void put(int level, int type, const Info& info) {
        cmsghdr* first = CMSG_FIRSTHDR(&header);
        first->cmsg_level = level;
        first->cmsg_type = type;
        first->cmsg_len = CMSG_LEN(sizeof info);
        std::memcpy(CMSG_DATA(first), &info, sizeof info);
        header.msg_controllen = CMSG_SPACE(sizeof info);
    }

    template <typename Info>
    std::optional<Info> get(int level, int type) {
        // By hand, since musl's CMSG_NXTHDR does not compile without a warning.
        for (std::size_t offset = 0; offset + CMSG_LEN(sizeof(Info)) <= header.msg_controllen;) {
            cmsghdr each{};
            std::memcpy(&each, &control[offset], sizeof each);
            if (each.cmsg_level == level && each.cmsg_type == type) {
                Info info{};
                std::memcpy(&info, &control[offset + CMSG_LEN(0)], sizeof info);
                return info;
            }
            offset += CMSG_SPACE(each.cmsg_len - CMSG_LEN(0));
        }
        return std::nullopt;
    }

    UdpAddress far;
    iovec data;
    alignas(cmsghdr)
        std::array<std::uint8_t, CMSG_SPACE(sizeof(in_pktinfo)) + CMSG_SPACE(sizeof(in6_pktinfo))> control{};
    msghdr header{};
};

/// Nothing for a broadcast or a multicast.
std::optional<Path> path_of(UdpMessage& message) {
    // IPv4 has its port at the same offset.
    Path path{{address_of(message.far.any), ntohs(message.far.v6.sin6_port)}};
    if (path.far.address.is_v4()) {
        const auto info = message.get<in_pktinfo>(IPPROTO_IP, IP_PKTINFO);
        if (!info || info->ipi_addr.s_addr != info->ipi_spec_dst.s_addr) return std::nullopt;
        path.local = IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&info->ipi_addr), 4});
        return path;
    }
    const auto info = message.get<in6_pktinfo>(IPPROTO_IPV6, IPV6_PKTINFO);
    if (!info) return std::nullopt;
    const Bytes local(info->ipi6_addr.s6_addr);
    if (local[0] == 0xFF) return std::nullopt;
    const bool link_local = local[0] == 0xFE && (local[1] & 0xC0) == 0x80;
    path.local = IpAddress::from_bytes(local);
    path.scope = link_local ? info->ipi6_ifindex : message.far.v6.sin6_scope_id;
    return path;
}

Descriptor bind_udp(const std::optional<IpAddress>& address, std::uint16_t port,
                    const std::string& interface) {
    Endpoint local{address.value_or(IpAddress{}), port};
    const auto open = [&] {
        return Descriptor(
            socket(local.address.is_v4() ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    };
    const std::string what =
        "cannot listen on UDP " + (address ? local.to_string() : "port " + std::to_string(port));
    Descriptor opened = open();
    if (!opened && !address) {  // a kernel without IPv6
        local.address = IpAddress::from_bytes(std::array<std::uint8_t, 4>{});
        opened = open();
    }
    if (!opened) fail(what);
    const int fd = opened.get();
    set_flag(fd, IPPROTO_IP, IP_PKTINFO, true);
    if (!local.address.is_v4()) {
        set_flag(fd, IPPROTO_IPV6, IPV6_V6ONLY, address.has_value());
        set_flag(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, true);
    }
    if (!interface.empty()) {
        set_flag(fd, IPPROTO_IP, IP_FREEBIND, true);  // the interface may be down
        if (setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, interface.data(),
                       static_cast<socklen_t>(interface.size())) != 0) {
            const int error = errno;
            fail("cannot listen on the interface " + quote(interface), error);
        }
    }
    const UdpAddress bound(local, 0);
    set_flag(fd, SOL_SOCKET, SO_REUSEADDR, std::ranges::count(yielded_ports(), port) > 0);
    if (bind(fd, &bound.any, bound.size) != 0) fail(what);
    set_flag(fd, SOL_SOCKET, SO_REUSEADDR, false);
    return opened;
}

}  // namespace

DatagramPort::DatagramPort(Loop& loop, const std::optional<IpAddress>& address, std::uint16_t port,
                           const std::string& interface, Receiver receiver)
    : port_(port),
      receiver_(std::move(receiver)),
      socket_(bind_udp(address, port, interface)),
      watch_(loop, Watch::readable, socket_.get(), [this] { read(); }) {
    watch_.set(true);
}

DatagramPort::~DatagramPort() { set_listening(true); }

void DatagramPort::set_listening(bool on) {
    if (on == std::exchange(listening_, on)) return;
    watch_.set(on);
    set_flag(socket_.get(), SOL_SOCKET, SO_REUSEADDR, !on);
    std::vector<std::uint16_t>& yielded = yielded_ports();
    if (on) {
        yielded.erase(std::ranges::find(yielded, port_));
    } else {
        yielded.push_back(port_);
    }
}

void DatagramPort::read() {
    std::array<std::uint8_t, longest> buffer{};
    for (int count = 0; count < datagrams_per_turn; ++count) {
        UdpMessage message({}, buffer);
        const ssize_t size = recvmsg(socket_.get(), &message.header, 0);
        if (size < 0) return;
        if (const auto path = path_of(message))
            receiver_(*path, Bytes(buffer).first(static_cast<std::size_t>(size)));
    }
}

// On a router, the address that the kernel would choose is often not the one that the master has asked.
void DatagramPort::send(const Path& path, Bytes datagram) const {
    UdpMessage message({path.far, path.scope}, datagram);
    const Bytes local = path.local.bytes();
    if (path.local.is_v4()) {
        in_pktinfo info{};
        std::memcpy(&info.ipi_spec_dst, local.data(), local.size());
        message.put(IPPROTO_IP, IP_PKTINFO, info);
    } else {
        in6_pktinfo info{.ipi6_ifindex = path.scope};
        std::memcpy(&info.ipi6_addr, local.data(), local.size());
        message.put(IPPROTO_IPV6, IPV6_PKTINFO, info);
    }
    sendmsg(socket_.get(), &message.header, 0);
}

}  // namespace coilgate::io
