// Preloaded, this gives a pseudo-terminal a UART's RTS line and RS-485 mode, and logs their use to $UART_LOG.
// $UART_RS485 is what the board has set: the flags, and the delays before and after sending.
// With $UART_STUCK, what is written stays in the output buffer.
// With $UART_OF_PC, it is a 16550A with a clock for 115200 baud.
#include <linux/serial.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace {

std::atomic<int> port = -1;
/// The transmitter is late: it is found busy this many times more.
std::atomic<int> busy_looks = 0;

void note(const std::string& event) {
    const std::chrono::duration<double> now = std::chrono::steady_clock::now().time_since_epoch();
    std::FILE* log = std::fopen(std::getenv("UART_LOG"), "a");
    std::fprintf(log, "%.6f %s\n", now.count(), event.c_str());
    std::fclose(log);
}

}  // namespace

extern "C" int ioctl(int fd, unsigned long request, ...) noexcept {
    std::va_list rest;
    va_start(rest, request);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    auto* mode = static_cast<serial_rs485*>(argument);
    auto* bits = static_cast<int*>(argument);
    switch (request) {
    case TIOCGRS485:
        std::sscanf(std::getenv("UART_RS485"), "%u %u %u", &mode->flags, &mode->delay_rts_before_send,
                    &mode->delay_rts_after_send);
        break;
    case TIOCSRS485:
        note("mode " + std::to_string(mode->flags) + " " + std::to_string(mode->delay_rts_before_send) + " " +
             std::to_string(mode->delay_rts_after_send));
        break;
    case TIOCMBIS: note(*bits == TIOCM_RTS ? "set" : "set another line"); break;
    case TIOCMBIC: note(*bits == TIOCM_RTS ? "clear" : "clear another line"); break;
    case TIOCSERGETLSR:
        *bits = busy_looks-- > 0 ? 0 : TIOCSER_TEMT;
        note(*bits == 0 ? "busy" : "empty");
        break;
    case TIOCGSERIAL:
        if (std::getenv("UART_OF_PC") == nullptr) return -1;
        *static_cast<serial_struct*>(argument) = {.type = PORT_16550A, .baud_base = 115200};
        return 0;
    case TIOCOUTQ: *bits = std::getenv("UART_STUCK") != nullptr ? 8 : 0; return 0;
    default: return static_cast<int>(syscall(SYS_ioctl, fd, request, argument));
    }
    port = fd;
    return 0;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's are reserved
extern "C" int tcflush(int fd, int queue) noexcept {
    if (queue == TCOFLUSH && std::getenv("UART_STUCK") != nullptr) note("output dropped");
    return static_cast<int>(syscall(SYS_ioctl, fd, TCFLSH, queue));
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's are reserved
extern "C" ssize_t write(int fd, const void* bytes, size_t size) {
    if (fd == port) {
        busy_looks = 2;
        note("write " + std::to_string(size));
    }
    return syscall(SYS_write, fd, bytes, size);
}
