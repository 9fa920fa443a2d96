#pragma once

#include <sys/socket.h>

#include <cerrno>

namespace coilgate {

/// How a connect() that was in progress has ended: 0 or an errno. It does not ask for SO_ERROR, whose number
/// Debian 12's qemu-user does not translate for MIPS.
inline int connect_error(int socket) {
    char byte = 0;
    return recv(socket, &byte, 1, MSG_PEEK | MSG_DONTWAIT) >= 0 || errno == EAGAIN ? 0 : errno;
}

}  // namespace coilgate
