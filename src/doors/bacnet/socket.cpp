#include "doors/bacnet/socket.h"

#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>

#include "io/interfaces.h"
#include "io/system_error.h"

namespace coilgate::bacnet {
namespace {

/// So that a flood leaves the loop time for everything else.
constexpr int most_reads_per_turn = 32;
/// The longest NPDU of annex J, in a Forwarded-NPDU.
constexpr std::size_t longest_datagram = 1497 + 10;

IpAddress from_native(in_addr address) {
    return IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&address), sizeof address});
}

in_addr to_native(const IpAddress& address) {
    in_addr native{};
    if (address.is_v4()) std::memcpy(&native, address.bytes().data(), sizeof native);
    return native;
}

sockaddr_in to_native(const Endpoint& endpoint) {
    return {.sin_family = AF_INET, .sin_port = htons(endpoint.port), .sin_addr = to_native(endpoint.address)};
}

void switch_option(int socket, int level, int name, bool on) {
    const int value = on ? 1 : 0;
    setsockopt(socket, level, name, &value, sizeof value);
}

struct Subnet {
    unsigned interface = 0;
    std::optional<IpAddress> broadcast;  ///< a /31 or /32 has none
};

/// The subnet of one of this machine's addresses, or without one the first of the interface.
Subnet find_subnet(const IpAddress& local, const std::string& interface) {
    const in_addr_t wanted = to_native(local).s_addr;
    for (const auto& [name, address, mask, loopback] : io::ipv4_assignments()) {
        // All of loopback's subnet is this machine.
        const in_addr_t compared = loopback ? mask : ~in_addr_t{};
        if (wanted != 0 ? ((address ^ wanted) & compared) != 0 : interface != name) continue;
        return {if_nametoindex(name.c_str()),
                ntohl(~mask) > 1 ? std::optional(from_native({address | ~mask})) : std::nullopt};
    }
    return {};
}

/// A datagram with its IP_PKTINFO, as recvmsg and sendmsg take it.
struct Envelope : Pinned {
    explicit Envelope(Bytes bytes) : data{const_cast<std::uint8_t*>(bytes.data()), bytes.size()} {
        header.msg_name = &peer;
        header.msg_namelen = sizeof peer;
        header.msg_iov = &data;
        header.msg_iovlen = 1;
        header.msg_control = control.data();
        header.msg_controllen = sizeof control;
    }

    sockaddr_in peer{};
    iovec data;
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in_pktinfo))> control{};
    msghdr header{};
};

}  // namespace

Socket::Port::Port(Socket& owner, io::Loop& loop, Descriptor opened)
    : descriptor(std::move(opened)),
      watch(loop, io::Watch::readable, descriptor.get(), [this, &owner] { owner.read(descriptor.get()); }) {
    watch.set(true);
}

Socket::Socket(io::Loop& loop, const config::Bacnet& settings, const Socket* predecessor, Receiver receiver)
    : host_(settings.host),
      port_(settings.port),
      interface_(settings.interface),
      receiver_(std::move(receiver)),
      bound_to_(interface_index()) {
    // Sharing is on only for this moment. Left on, it would let a second gateway take the port without a
    // word.
    const bool shares = predecessor != nullptr && predecessor->port_ == port_;
    const auto share = [&](bool on) {
        if (shares) switch_option(predecessor->own(), SOL_SOCKET, SO_REUSEADDR, on);
    };
    share(true);
    try {
        ports_.emplace_back(*this, loop, open(host_.value_or(IpAddress{}), shares));
        switch_option(own(), SOL_SOCKET, SO_REUSEADDR, false);
        if (host_) {
            // On Linux, a socket that is bound to one address hears no broadcast.
            const Subnet subnet = find_subnet(*host_, interface_);
            host_interface_ = subnet.interface;
            if (subnet.broadcast) ports_.emplace_back(*this, loop, open(*subnet.broadcast, true));
            ports_.emplace_back(*this, loop, open(from_native({INADDR_BROADCAST}), true));
        }
    } catch (const std::runtime_error&) {
        share(false);
        throw;
    }
    share(false);
}

bool Socket::is_for(const config::Bacnet& settings) const {
    const unsigned now = interface_index();
    return settings.host == host_ && settings.port == port_ && settings.interface == interface_ &&
           (now == 0 || now == bound_to_);
}

unsigned Socket::interface_index() const {
    if (!interface_.empty()) return if_nametoindex(interface_.c_str());
    return host_ ? find_subnet(*host_, interface_).interface : 0;
}

Descriptor Socket::open(const IpAddress& address, bool shared) const {
    const sockaddr_in local = to_native(Endpoint{address, port_});
    const std::string what =
        "cannot open BACnet/IP on " + Endpoint{from_native(local.sin_addr), port_}.to_string();
    Descriptor opened(socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!opened) io::fail(what);
    switch_option(opened.get(), SOL_SOCKET, SO_REUSEADDR, shared);
    switch_option(opened.get(), IPPROTO_IP, IP_PKTINFO, true);
    if (!interface_.empty() && setsockopt(opened.get(), SOL_SOCKET, SO_BINDTODEVICE, interface_.data(),
                                          static_cast<socklen_t>(interface_.size())) != 0) {
        const int error = errno;
        io::fail(what + " at the interface " + quote(interface_), error);
    }
    if (bind(opened.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local) != 0) io::fail(what);
    return opened;
}

void Socket::read(int descriptor) const {
    std::array<std::uint8_t, longest_datagram> buffer{};
    for (int count = 0; count < most_reads_per_turn; ++count) {
        Envelope envelope(buffer);
        const ssize_t size = recvmsg(descriptor, &envelope.header, 0);
        if (size < 0) return;
        const cmsghdr* control = CMSG_FIRSTHDR(&envelope.header);
        if (control == nullptr || (envelope.header.msg_flags & MSG_TRUNC) != 0) continue;
        in_pktinfo info{};
        std::memcpy(&info, CMSG_DATA(control), sizeof info);
        // The broadcast to 255.255.255.255 comes from every network that the machine is on.
        if (descriptor != own() && static_cast<unsigned>(info.ipi_ifindex) != host_interface_) continue;
        receiver_({{from_native(envelope.peer.sin_addr), ntohs(envelope.peer.sin_port)},
                   host_.value_or(from_native(info.ipi_spec_dst)),
                   info.ipi_addr.s_addr != info.ipi_spec_dst.s_addr},
                  Bytes(buffer).first(static_cast<std::size_t>(size)));
    }
}

void Socket::send(const Hop& to, Bytes datagram) const {
    const IpAddress local = host_.value_or(to.local);
    if (!to.broadcast) return transmit(to.peer, local, datagram);
    // With neither a host nor an interface, nothing says which networks may be told unasked: one may be the
    // WAN.
    const auto everyone = find_subnet(local, interface_).broadcast;
    if (!everyone) return;
    // Only for now, so that no address that a request gives can turn an answer into a broadcast.
    switch_option(own(), SOL_SOCKET, SO_BROADCAST, true);
    transmit({*everyone, port_}, local, datagram);
    switch_option(own(), SOL_SOCKET, SO_BROADCAST, false);
}

/// From the address that the client has used, which on a router is often not the one that the kernel would
/// take.
void Socket::transmit(const Endpoint& to, const IpAddress& from, Bytes datagram) const {
    Envelope envelope(datagram);
    envelope.peer = to_native(to);
    const in_pktinfo info{.ipi_spec_dst = to_native(from)};
    cmsghdr* control = CMSG_FIRSTHDR(&envelope.header);
    control->cmsg_level = IPPROTO_IP;
    control->cmsg_type = IP_PKTINFO;
    control->cmsg_len = CMSG_LEN(sizeof info);
    std::memcpy(CMSG_DATA(control), &info, sizeof info);
    sendmsg(own(), &envelope.header, 0);
}

}  // namespace coilgate::bacnet
