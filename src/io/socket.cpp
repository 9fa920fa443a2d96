#include "io/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cstring>

#include "io/system_error.h"

namespace coilgate::io {
namespace {

union SocketAddress {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
};

SocketAddress to_socket_address(const Endpoint& endpoint) {
    SocketAddress result{.v6 = {}};
    const Bytes bytes = endpoint.address.bytes();
    if (endpoint.address.is_v4()) {
        result.v4 = {.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
        std::memcpy(&result.v4.sin_addr, bytes.data(), bytes.size());
    } else {
        result.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
        std::memcpy(&result.v6.sin6_addr, bytes.data(), bytes.size());
    }
    return result;
}

Descriptor new_socket(const IpAddress& address, int type = SOCK_STREAM) {
    return Descriptor(socket(address.is_v4() ? AF_INET : AF_INET6, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

Descriptor connected(Descriptor socket, const Endpoint& to) {
    const SocketAddress address = to_socket_address(to);
    if (!socket || connect(socket.get(), &address.any, sizeof address) == 0 || errno == EINPROGRESS)
        return socket;
    const int error = errno;
    close(socket.release());
    errno = error;
    return socket;
}

void set_option(int socket, int level, int name, int value) {
    setsockopt(socket, level, name, &value, sizeof value);
}

}  // namespace

std::string host_name() {
    std::array<char, 256> name{};
    gethostname(name.data(), name.size() - 1);
    return name.data();
}

IpAddress address_of(const sockaddr& address) {
    SocketAddress copy{.v6 = {}};
    const bool v4 = address.sa_family == AF_INET;
    std::memcpy(&copy, &address, v4 ? sizeof copy.v4 : sizeof copy.v6);
    return IpAddress::from_bytes(v4 ? Bytes(reinterpret_cast<const std::uint8_t*>(&copy.v4.sin_addr), 4)
                                    : Bytes(copy.v6.sin6_addr.s6_addr));
}

void tune(int socket) {
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 60);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 3);
    set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, 90'000);
}

Descriptor start_connect(const Endpoint& to) {
    Descriptor socket = new_socket(to.address);
    if (socket) tune(socket.get());
    return connected(std::move(socket), to);
}

Descriptor connect_datagrams(const Endpoint& to) { return connected(new_socket(to.address, SOCK_DGRAM), to); }

Descriptor listen_on(const std::optional<IpAddress>& address, std::uint16_t port,
                     const std::string& interface) {
    Endpoint local{address.value_or(IpAddress{}), port};
    Descriptor socket = new_socket(local.address);
    if (!socket && !address) {  // a kernel without IPv6
        local.address = IpAddress::from_bytes(std::array<std::uint8_t, 4>{});
        socket = new_socket(local.address);
    }
    const std::string place = address ? local.to_string() : "port " + std::to_string(port);
    if (!socket) fail("cannot listen on " + place);
    const int fd = socket.get();
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (!local.address.is_v4()) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, address ? 1 : 0);
    tune(fd);  // accepted sockets inherit it
    if (!interface.empty()) {
        set_option(fd, IPPROTO_IP, IP_FREEBIND, 1);  // the interface may be down
        if (setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, interface.data(),
                       static_cast<socklen_t>(interface.size())) != 0) {
            fail("cannot listen on the interface " + quote(interface));
        }
    }
    const SocketAddress bound = to_socket_address(local);
    if (bind(fd, &bound.any, sizeof bound) != 0 || listen(fd, SOMAXCONN) != 0)
        fail("cannot listen on " + place);
    return socket;
}

Descriptor accept_from(int listener, IpAddress& peer) {
    SocketAddress address{.v6 = {}};
    socklen_t size = sizeof address;
    Descriptor socket(accept4(listener, &address.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) peer = address_of(address.any);
    return socket;
}

bool is_own_address(const IpAddress& address) {
    const Descriptor probe = new_socket(address);
    const SocketAddress local = to_socket_address({address, 0});
    return probe && bind(probe.get(), &local.any, sizeof local) == 0;
}

bool is_readable(int descriptor) {
    pollfd watched{descriptor, POLLIN, 0};
    return poll(&watched, 1, 0) > 0;
}

}  // namespace coilgate::io
