#include "io/tty.h"

#include <fcntl.h>
#include <linux/serial.h>
#include <modbus.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <thread>

#include "base/line_lock.h"
#include "base/line_speed.h"
#include "base/text.h"

namespace coilgate::io {
namespace {

using config::Rs485;

/// B0 for a rate without a name.
speed_t speed_of(std::uint32_t baudrate) {
    constexpr auto speeds = std::to_array<std::pair<std::uint32_t, speed_t>>({{110, B110},
                                                                              {300, B300},
                                                                              {600, B600},
                                                                              {1200, B1200},
                                                                              {2400, B2400},
                                                                              {4800, B4800},
                                                                              {9600, B9600},
                                                                              {19200, B19200},
                                                                              {38400, B38400},
                                                                              {57600, B57600},
                                                                              {115200, B115200},
                                                                              {230400, B230400},
                                                                              {460800, B460800},
                                                                              {500000, B500000},
                                                                              {576000, B576000},
                                                                              {921600, B921600},
                                                                              {1000000, B1000000}});
    const auto* found = std::ranges::find(speeds, baudrate, &std::pair<std::uint32_t, speed_t>::first);
    return found != speeds.end() ? found->second : B0;
}

}  // namespace

int Tty::descriptor() const { return modbus_get_socket(context_); }

bool Tty::failed(std::string_view action) {
    error = errno;
    reason = fmt::format("{}: {}", action, error_text(error));
    return false;
}

bool Tty::open(const modbus::LineSettings& line) {
    lock_ = lock_line(device_);
    if (!lock_) return failed(errno == EBUSY ? "another program has it" : "cannot open it");
    const bool lowers_rts = rs485_ == Rs485::off || rs485_ == Rs485::rts;
    if (listens_) hush_line(lock_.get(), lowers_rts);
    // As 8N1 first: libmodbus gives up on a device that cannot keep the parity, and a pseudo-terminal cannot.
    modbus_t* context = modbus_new_rtu(device_.c_str(), static_cast<int>(line.baudrate), 'N', 8, 1);
    if (context == nullptr || modbus_connect(context) != 0) {
        failed("cannot open it");
        modbus_free(context);
        return false;
    }
    context_ = context;
    if (listens_) hush_line(descriptor(), lowers_rts);
    if (!set_line(line)) return false;
    if (rs485_ == Rs485::kernel) {
        // Not by libmodbus, which sets no RTS polarity where the board has none.
        serial_rs485 mode{};
        if (ioctl(descriptor(), TIOCGRS485, &mode) != 0) return failed("it has no RS-485 mode");
        mode.flags |= SER_RS485_ENABLED;
        if ((mode.flags & SER_RS485_RTS_AFTER_SEND) == 0) mode.flags |= SER_RS485_RTS_ON_SEND;
        if (ioctl(descriptor(), TIOCSRS485, &mode) != 0) return failed("cannot turn on its RS-485 mode");
    } else if (rs485_ != Rs485::off && !set_rts(false)) {
        return false;
    }
    // A USB adapter of FTDI's then reports bytes after 1 ms instead of 16.
    if (serial_struct port{}; ioctl(descriptor(), TIOCGSERIAL, &port) == 0) {
        port.flags |= static_cast<int>(ASYNC_LOW_LATENCY);
        ioctl(descriptor(), TIOCSSERIAL, &port);
    }
    modbus_flush(context_);  // what came before now was meant for someone else
    return true;
}

// libmodbus can only set a line as it opens it, and closing one drops DTR and RTS.
bool Tty::set_line(const modbus::LineSettings& line) {
    constexpr std::array<tcflag_t, 4> sizes{CS5, CS6, CS7, CS8};
    termios settings{};
    if (tcgetattr(descriptor(), &settings) != 0) return failed("cannot read its settings");
    const speed_t named = speed_of(line.baudrate);
    if (named != B0) {
        cfsetispeed(&settings, named);
        cfsetospeed(&settings, named);
    }
    settings.c_cflag &= ~static_cast<tcflag_t>(CSIZE | PARENB | PARODD | CSTOPB);
    settings.c_cflag |= sizes.at(line.data_bits - 5U);
    if (line.stop_bits == 2) settings.c_cflag |= CSTOPB;
    if (line.parity != modbus::Parity::none) settings.c_cflag |= PARENB;
    if (line.parity == modbus::Parity::odd) settings.c_cflag |= PARODD;
    settings.c_iflag = line.parity == modbus::Parity::none ? 0 : INPCK;
    settings.c_cc[VMIN] = 1;  // an empty line then reads as EAGAIN, and only one that has gone as 0
    // Debian's C library reports EINVAL when the device keeps another size or parity, having set the rest.
    if (tcsetattr(descriptor(), TCSADRAIN, &settings) != 0 && errno != EINVAL)
        return failed("cannot set " + line.to_string());
    if (named == B0 && !set_any_speed(descriptor(), line.baudrate))
        return failed(fmt::format("its driver refuses {} baud", line.baudrate));
    if (const auto fault = wrong_speed(descriptor(), line.baudrate)) {
        error = EINVAL;
        reason = *fault;
        return false;
    }
    line_ = line;
    return true;
}

bool Tty::set_rts(bool sending) {
    const int bits = TIOCM_RTS;
    const bool high = sending == (rs485_ == Rs485::rts);
    return ioctl(descriptor(), high ? TIOCMBIS : TIOCMBIC, &bits) == 0 || failed("cannot switch RTS");
}

// Not by libmodbus, which adds its own CRC, and so could not send ASCII.
bool Tty::send_with_rts(Bytes frame) {
    if (!set_rts(true)) return false;
    const TimePoint end = std::chrono::steady_clock::now() + line_.transmit_time(frame.size() + 1);
    errno = EIO;  // for a short write
    const bool written =
        write(descriptor(), frame.data(), frame.size()) == static_cast<ssize_t>(frame.size()) ||
        failed("cannot write");
    // By the clock, with a character to spare: tcdrain() may return a whole scheduler tick late, into the
    // reply.
    std::this_thread::sleep_until(end);
    for (int status = 0, turns = 0;
         turns < 100 && ioctl(descriptor(), TIOCSERGETLSR, &status) == 0 && (status & TIOCSER_TEMT) == 0;
         ++turns) {
        std::this_thread::sleep_for(line_.transmit_time(1) / 4);
    }
    return set_rts(false) && written;
}

void Tty::close() {
    const Descriptor lock = std::move(lock_);
    if (context_ == nullptr) return;
    tcflush(descriptor(), TCOFLUSH);
    modbus_close(context_);
    modbus_free(context_);
    context_ = nullptr;
}

}  // namespace coilgate::io
