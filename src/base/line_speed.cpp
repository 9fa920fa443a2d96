// The structure and its requests differ between processors, so they come from the kernel's headers. Those
// clash with <termios.h>, which no file of this folder may include.
#include "base/line_speed.h"

#include <sys/ioctl.h>
// After the C library's header, since musl defines some of the same macros without looking.
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <linux/serial.h>

#include <algorithm>

#include "base/format.h"

namespace coilgate {
namespace {

#ifdef __GLIBC__
using IoctlRequest = unsigned long;
#else
using IoctlRequest = int;
#endif

#ifdef TCGETS2
using KernelTermios = termios2;
constexpr auto get_termios = static_cast<IoctlRequest>(TCGETS2);
constexpr auto set_termios = static_cast<IoctlRequest>(TCSETSW2);
#else  // PowerPC, whose plain structure has the rates
using KernelTermios = termios;
constexpr auto get_termios = static_cast<IoctlRequest>(TCGETS);
constexpr auto set_termios = static_cast<IoctlRequest>(TCSETSW);
#endif

/// 0 if the driver does not say.
std::uint32_t real_speed(int device) {
    KernelTermios settings{};
    if (ioctl(device, get_termios, &settings) != 0 || settings.c_ospeed == 0) return 0;
    // A PC's UART can only divide its clock by a whole number, yet its driver reports the rate that was
    // asked.
    constexpr std::uint32_t pc_clock = 115200;
    serial_struct port{};
    if (ioctl(device, TIOCGSERIAL, &port) != 0 || port.baud_base != int{pc_clock} || port.type < PORT_8250 ||
        port.type > PORT_16550A)
        return settings.c_ospeed;
    return pc_clock / std::max<std::uint32_t>(1, (pc_clock + settings.c_ospeed / 2) / settings.c_ospeed);
}

}  // namespace

bool set_any_speed(int device, std::uint32_t baudrate) {
    KernelTermios settings{};
    if (ioctl(device, get_termios, &settings) != 0) return false;
    // Without a rate of its own, the input follows the output.
    settings.c_cflag &= ~static_cast<tcflag_t>(CBAUD | CIBAUD);
    settings.c_cflag |= BOTHER;
    settings.c_ispeed = settings.c_ospeed = baudrate;
    return ioctl(device, set_termios, &settings) == 0;
}

std::optional<std::string> wrong_speed(int device, std::uint32_t baudrate) {
    const std::uint32_t real = real_speed(device);
    // At 4%, the last bit of a character is read at its very edge.
    if (real == 0 || std::max(real, baudrate) - std::min(real, baudrate) <= baudrate / 25)
        return std::nullopt;
    return fmt::format("its driver cannot do {} baud, and runs at {}; use another rate or adapter", baudrate,
                       real);
}

}  // namespace coilgate
