#include "cli/tools/system.h"

#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <cstdio>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::tools {

void fail(std::string_view action, std::string_view subject, int error) {
    throw std::runtime_error(fmt::format("{} {}: {}", action, printable(subject), error_text(error)));
}

bool wait_for(std::span<pollfd> watched, TimePoint until) {
    for (;;) {
        const TimePoint start = now();
        const auto left = std::chrono::ceil<std::chrono::milliseconds>(std::max(until, start) - start);
        const int timeout = static_cast<int>(std::min<long long>(left.count(), INT_MAX));
        const int ready = poll(watched.data(), watched.size(), timeout);
        if (ready > 0 || (ready == 0 && now() >= until)) return ready > 0;
        if (ready < 0 && errno != EINTR) fail("cannot wait for", "input");
    }
}

bool wait_for(int fd, short events, TimePoint until) {
    pollfd watched{fd, events, 0};
    return wait_for({&watched, 1}, until);
}

bool read_some(int fd, modbus::Buffer& input) {
    std::array<std::uint8_t, 1024> bytes{};
    const ssize_t count = read(fd, bytes.data(), bytes.size());
    if (count < 0) return errno == EAGAIN || errno == EINTR;
    input.insert(input.end(), bytes.begin(), bytes.begin() + count);
    return count > 0;
}

Descriptor stop_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, nullptr);
    Descriptor stop(signalfd(-1, &signals, SFD_CLOEXEC));
    if (stop.get() < 0) fail("cannot watch", "signals");
    return stop;
}

void print_line(std::string_view line) {
    fmt::print("{}\n", line);
    if (std::fflush(stdout) != 0) fail("cannot write to", "standard output");
}

}  // namespace coilgate::tools
