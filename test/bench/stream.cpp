#include "test/bench/stream.h"

#include <sys/socket.h>

#include "cli/tools/sockets.h"

namespace coilgate::bench {

Poller::Poller() : fd_(epoll_create1(EPOLL_CLOEXEC)) {
    if (fd_.get() < 0) tools::fail("cannot create", "an epoll instance");
}

void Poller::add(int fd, std::size_t tag) {
    epoll_event event{.events = EPOLLIN, .data = {.u64 = tag}};
    if (epoll_ctl(fd_.get(), EPOLL_CTL_ADD, fd, &event) != 0) tools::fail("cannot watch", "a descriptor");
}

std::span<const std::size_t> Poller::wait(Duration timeout) {
    const int ready = epoll_wait(fd_.get(), events_.data(), batch, static_cast<int>(milliseconds(timeout)));
    if (ready < 0 && errno != EINTR) tools::fail("cannot wait for", "input");
    const auto count = static_cast<std::size_t>(std::max(ready, 0));
    for (std::size_t index = 0; index < count; ++index) {
        tags_[index] = static_cast<std::size_t>(events_[index].data.u64);
    }
    return {tags_.data(), count};
}

bool Stream::receive() {
    input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(std::exchange(consumed_, 0)));
    static std::array<std::uint8_t, 16 * 1024> bytes;
    const ssize_t count = recv(fd(), bytes.data(), bytes.size(), 0);
    if (count < 0) return errno == EAGAIN || errno == EINTR;
    input_.insert(input_.end(), bytes.begin(), bytes.begin() + count);
    return count > 0;
}

bool Stream::flush() {
    for (Bytes left = output_; !left.empty();) {
        const ssize_t count = send(fd(), left.data(), left.size(), 0);
        if (count >= 0) {
            left = left.subspan(static_cast<std::size_t>(count));
        } else if (errno != EAGAIN || !tools::wait_for(fd(), POLLOUT, tools::now() + 5s)) {
            return false;
        }
    }
    output_.clear();
    return true;
}

Stream connect_locally(const Arguments& arguments) {
    const auto port = static_cast<std::uint16_t>(arguments.number("port", 1, 65535, 0));
    return Stream(tools::connect_to({.host = loopback, .port = port}, 5s));
}

}  // namespace coilgate::bench
