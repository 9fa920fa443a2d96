#include "base/line_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>
// Not <termios.h>, and after the C library's header: see line_speed.cpp.
#include <asm/ioctls.h>
#include <asm/termbits.h>

#include <cerrno>

namespace coilgate {

Descriptor lock_line(const std::string& device) {
    Descriptor line(open(device.c_str(), O_RDWR | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
    for (int tries = 0; line && flock(line.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK; ++tries) {
        if (tries == 100) {
            line = Descriptor();
            errno = EBUSY;
            break;
        }
        usleep(5000);
    }
    return line;
}

void hush_line(int descriptor, bool lower_rts) {
    if (const int bits = TIOCM_RTS; lower_rts) ioctl(descriptor, TIOCMBIC, &bits);
    termios settings{};
    if (ioctl(descriptor, TCGETS, &settings) != 0) return;
    settings.c_lflag &= ~static_cast<tcflag_t>(ECHO | ECHONL);
    ioctl(descriptor, TCSETS, &settings);
    ioctl(descriptor, TCFLSH, TCOFLUSH);
}

}  // namespace coilgate
