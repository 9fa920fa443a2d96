// Sockets at the least cost in system calls: one read for all that has come, one write for all that is to go.
#pragma once

#include <sys/epoll.h>

#include <array>

#include "base/arguments.h"
#include "cli/tools/system.h"

namespace coilgate::bench {

inline constexpr const char* loopback = "127.0.0.1";

class Poller {
public:
    Poller();

    /// Watches `fd` for input until it is closed.
    void add(int fd, std::size_t tag);
    /// The tags of those that are ready, valid until the next call; none after `timeout`.
    std::span<const std::size_t> wait(Duration timeout);

private:
    static constexpr int batch = 256;
    Descriptor fd_;
    std::array<epoll_event, batch> events_{};
    std::array<std::size_t, batch> tags_{};
};

class Stream {
public:
    explicit Stream(Descriptor fd) : fd_(std::move(fd)) {}

    int fd() const { return fd_.get(); }

    /// Adds what has arrived to input(). Returns false if the other end has gone.
    bool receive();
    Bytes input() const { return Bytes(input_).subspan(consumed_); }
    /// The bytes stay where they are until the next receive().
    void consume(std::size_t size) { consumed_ += size; }

    modbus::Buffer& output() { return output_; }
    /// Sends all of output(). Returns false if the other end has gone, or has stopped reading.
    bool flush();

private:
    Descriptor fd_;
    modbus::Buffer input_;
    std::size_t consumed_ = 0;
    modbus::Buffer output_;
};

/// Connects to --port on the loopback address, the only one that the benchmark talks to.
Stream connect_locally(const Arguments& arguments);

}  // namespace coilgate::bench
