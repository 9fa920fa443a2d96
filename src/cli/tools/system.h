// The blocking system calls that the commands share.
#pragma once

#include <poll.h>

#include <cerrno>
#include <span>
#include <string_view>

#include "base/descriptor.h"
#include "base/time.h"
#include "modbus/framing.h"

namespace coilgate::tools {

inline TimePoint now() { return std::chrono::steady_clock::now(); }

/// Throws std::runtime_error: "ACTION SUBJECT: the text of `error`".
[[noreturn]] void fail(std::string_view action, std::string_view subject, int error = errno);

/// Waits for an event, and returns false if none came by `until`. TimePoint::max() is for ever.
bool wait_for(std::span<pollfd> watched, TimePoint until);
bool wait_for(int fd, short events, TimePoint until);

/// Far more than a frame with its padding.
inline constexpr std::size_t longest_datagram = 1024;

/// Appends what a readable `fd` holds. Returns false if the other end has gone.
bool read_some(int fd, modbus::Buffer& input);

/// Holds SIGINT and SIGTERM back from now on. The result turns readable when one of them comes.
Descriptor stop_signals();

/// Writes a line to standard output at once, also into a pipe.
void print_line(std::string_view line);

}  // namespace coilgate::tools
