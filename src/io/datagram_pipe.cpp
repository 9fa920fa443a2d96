#include "io/datagram_pipe.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <utility>

#include "base/text.h"
#include "io/socket.h"

namespace coilgate::io {

DatagramPipe::DatagramPipe(Loop& loop, Descriptor socket, const Endpoint& device, Port port, User& user)
    : loop_(loop), device_(device), port_(port), user_(user), notice_(loop, [this] { tell(); }) {
    listen_to(std::move(socket));
    notice_.soon();
}

void DatagramPipe::listen_to(Descriptor socket) {
    readable_.reset();
    socket_ = std::move(socket);
    readable_.emplace(loop_, Watch::readable, socket_.get(), [this] { on_readable(); }).set(true);
}

void DatagramPipe::send(Bytes bytes) {
    if (error_ != 0) return;
    if (std::exchange(sent_, true) && port_ == Port::fresh) {
        // While the old socket is open, the new one cannot get its port.
        Descriptor fresh = connect_datagrams(device_);
        error_ = fresh ? 0 : errno;
        if (fresh) listen_to(std::move(fresh));
    }
    if (error_ == 0 && ::send(socket_.get(), bytes.data(), bytes.size(), 0) < 0) error_ = errno;
    if (error_ != 0) notice_.soon();
}

bool DatagramPipe::has_news() const { return error_ != 0 || is_readable(socket_.get()); }

void DatagramPipe::on_readable() {
    if (notice_.running()) return;
    std::array<std::uint8_t, 1500> buffer;
    const long size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size > 0) return user_.received(Bytes(buffer).first(static_cast<std::size_t>(size)));
    if (size == 0 || errno == EAGAIN || errno == EINTR) return;
    error_ = errno;
    tell();
}

void DatagramPipe::tell() {
    if (error_ == 0) return user_.opened();
    readable_->set(false);
    user_.closed(error_, error_text(error_));
}

}  // namespace coilgate::io
