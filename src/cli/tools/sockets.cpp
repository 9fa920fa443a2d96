#include "cli/tools/sockets.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <functional>
#include <memory>

#include "base/connect_error.h"

namespace coilgate::tools {
namespace {

constexpr int socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

void switch_on(int fd, int level, int option) {
    const int on = 1;
    setsockopt(fd, level, option, &on, sizeof on);
}

/// A socket for the first address of the host at which `attempt` returns 0 and not an errno value.
Descriptor open_socket(const Place& place, std::string_view action,
                       const std::function<int(int, const addrinfo&)>& attempt) {
    addrinfo hints{};
    hints.ai_socktype = place.datagrams ? SOCK_DGRAM : SOCK_STREAM;
    addrinfo* list = nullptr;
    const int status = getaddrinfo(place.host.c_str(), std::to_string(place.port).c_str(), &hints, &list);
    if (status != 0) {
        throw std::runtime_error(fmt::format("cannot resolve {}: {}", place.host, gai_strerror(status)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(list, freeaddrinfo);
    int error = 0;
    for (const addrinfo* address = list; address != nullptr; address = address->ai_next) {
        Descriptor fd(socket(address->ai_family, hints.ai_socktype | socket_flags, 0));
        error = fd.get() < 0 ? errno : attempt(fd.get(), *address);
        if (error == 0) return fd;
    }
    fail(action, place.to_string(), error);
}

}  // namespace

Descriptor connect_to(const Place& place, Duration timeout) {
    return open_socket(place, "cannot connect to", [&](int fd, const addrinfo& address) {
        if (place.stream()) switch_on(fd, IPPROTO_TCP, TCP_NODELAY);
        if (connect(fd, address.ai_addr, address.ai_addrlen) != 0 && errno != EINPROGRESS) return errno;
        return wait_for(fd, POLLOUT, now() + timeout) ? connect_error(fd) : ETIMEDOUT;
    });
}

Descriptor listen_at(Place& place) {
    return open_socket(place, "cannot listen on", [&](int fd, const addrinfo& address) {
        // On UDP this would let two programs have the port.
        if (place.stream()) switch_on(fd, SOL_SOCKET, SO_REUSEADDR);
        sockaddr_in6 bound{};  // the port is at the same offset in an IPv4 address
        socklen_t size = sizeof bound;
        if (bind(fd, address.ai_addr, address.ai_addrlen) != 0 ||
            (place.stream() && listen(fd, SOMAXCONN) != 0) ||
            getsockname(fd, reinterpret_cast<sockaddr*>(&bound), &size) != 0) {
            return errno;
        }
        place.port = ntohs(bound.sin6_port);
        return 0;
    });
}

Descriptor accept_from(const Descriptor& listener) {
    Descriptor fd(accept4(listener.get(), nullptr, nullptr, socket_flags));
    if (fd.get() >= 0) {
        switch_on(fd.get(), IPPROTO_TCP, TCP_NODELAY);
    } else if (errno == EMFILE || errno == ENFILE) {
        fail("cannot accept", "a connection");
    }
    return fd;
}

}  // namespace coilgate::tools
