#include "io/stream.h"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "base/text.h"
#include "io/socket.h"

namespace coilgate::io {
namespace {

// A whole TLS record fits, so OpenSSL never holds bytes that the socket's readiness would not show.
constexpr std::size_t read_size = 16 * 1024;

void reset_at_close(int socket, bool on) {
    const linger setting{on ? 1 : 0, 0};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &setting, sizeof setting);
}

std::uint64_t queued_in_kernel(int socket, bool only_unsent) {
    int size = 0;
    return ioctl(socket, only_unsent ? SIOCOUTQNSD : SIOCOUTQ, &size) == 0 ? static_cast<std::uint64_t>(size)
                                                                           : 0;
}

}  // namespace

/// A socket whose input has ended is always readable. An epoll set that asks for no event is readable only
/// once the socket has failed.
struct Stream::ResetWatch {
    ResetWatch(Loop& loop, Descriptor set, std::function<void()> callback)
        : epoll(std::move(set)), watch(loop, Watch::readable, epoll.get(), std::move(callback)) {
        watch.set(true);
    }

    Descriptor epoll;
    Watch watch;
};

Stream::Stream(Loop& loop, Descriptor socket, const TlsContext* tls, End end, User& user)
    : loop_(loop),
      user_(user),
      end_(end),
      socket_(std::move(socket)),
      ssl_(tls != nullptr ? tls->start(socket_.get()) : nullptr),
      readable_(loop, Watch::readable, socket_.get(), [this] { open_ ? on_readable() : shake_hands(); }),
      writable_(loop, Watch::writable, socket_.get(), [this] { open_ ? on_writable() : shake_hands(); }),
      notice_(loop, [this] { broken_ ? user_.closed(error_, std::string(reason_)) : shake_hands(); }) {
    // From the start, since a process that is killed runs no destructor.
    if (end_ == End::abrupt) reset_at_close(socket_.get(), true);
    notice_.soon();
}

Stream::~Stream() {
    if (end_ == End::abrupt) {
        if (unacknowledged()) return;
        reset_at_close(socket_.get(), false);
    }
    if (ssl_ && open_ && !broken_) {
        SSL_shutdown(ssl_.get());
        ERR_clear_error();
    }
}

bool Stream::must_wait(long result) {
    const int system_error = errno;
    if (ssl_) {
        const int kind = SSL_get_error(ssl_.get(), static_cast<int>(result));
        if (kind == SSL_ERROR_WANT_WRITE) writable_.set(true);
        if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE) return true;
        reason_ = tls_failure(ssl_.get());
        error_ = kind == SSL_ERROR_SYSCALL ? system_error : kind == SSL_ERROR_SSL ? EPROTO : 0;
    } else {
        if (result < 0 && (system_error == EAGAIN || system_error == EINTR)) return true;
        error_ = result < 0 ? system_error : 0;
    }
    if (reason_.empty()) reason_ = error_ != 0 ? error_text(error_) : "the other end closed the connection";
    if (error_ == 0) error_ = ECONNRESET;
    broken_ = true;
    readable_.set(false);
    writable_.set(false);
    notice_.soon();
    return false;
}

void Stream::shake_hands() {
    readable_.set(true);
    writable_.set(false);
    if (ssl_) {
        ERR_clear_error();
        const int result = SSL_do_handshake(ssl_.get());
        if (result != 1) return static_cast<void>(must_wait(result));
    }
    open_ = true;
    user_.opened();
}

void Stream::on_readable() {
    std::array<std::uint8_t, read_size> buffer;
    if (ssl_) ERR_clear_error();
    const long size = ssl_ ? SSL_read(ssl_.get(), buffer.data(), buffer.size())
                           : recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size > 0) return user_.received(Bytes(buffer).first(static_cast<std::size_t>(size)));
    const bool ended = size == 0 && (!ssl_ || SSL_get_error(ssl_.get(), 0) == SSL_ERROR_ZERO_RETURN);
    if ((ended && outlives_input()) || must_wait(size)) return;
    // At once, so that nothing more is sent for a master that has gone, or to a device that has.
    notice_.stop();
    user_.closed(error_, std::string(reason_));
}

bool Stream::outlives_input() {
    if (was_reset() || !user_.input_ended()) return false;
    Descriptor set(epoll_create1(EPOLL_CLOEXEC));
    epoll_event none{};
    if (!set || epoll_ctl(set.get(), EPOLL_CTL_ADD, socket_.get(), &none) != 0) return false;
    readable_.set(false);
    reset_watch_ = std::make_unique<ResetWatch>(loop_, std::move(set), [this] {
        broken_ = true;
        notice_.stop();
        reset_watch_->watch.set(false);
        user_.closed(ECONNRESET, "the other end closed the connection");
    });
    return true;
}

std::size_t Stream::write_some(Bytes bytes) {
    std::size_t done = 0;
    while (done < bytes.size()) {
        const Bytes rest = bytes.subspan(done);
        if (ssl_) ERR_clear_error();
        const long size = ssl_ ? SSL_write(ssl_.get(), rest.data(), static_cast<int>(rest.size()))
                               : ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
        if (size <= 0) {
            writable_.set(must_wait(size));
            break;
        }
        done += static_cast<std::size_t>(size);
    }
    plain_written_ += done;
    return done;
}

void Stream::send(Bytes bytes) {
    if (broken_) return;
    if (backlog_.empty()) bytes = bytes.subspan(write_some(bytes));
    backlog_.insert(backlog_.end(), bytes.begin(), bytes.end());
}

void Stream::on_writable() {
    backlog_.erase(backlog_.begin(), backlog_.begin() + static_cast<std::ptrdiff_t>(write_some(backlog_)));
    if (!backlog_.empty()) return;
    writable_.set(false);
    user_.drained();
}

bool Stream::has_news() const { return broken_ || (!reset_watch_ && is_readable(socket_.get())); }

bool Stream::unacknowledged() const {
    return !backlog_.empty() || queued_in_kernel(socket_.get(), false) > 0;
}

std::uint64_t Stream::written() const {
    return ssl_ ? BIO_number_written(SSL_get_wbio(ssl_.get())) : plain_written_;
}

// What TLS will add to the backlog is not known yet, so a position in it stands for all that is ever sent.
std::uint64_t Stream::position() const { return backlog_.empty() ? written() : UINT64_MAX; }

Pipe::Progress Stream::progress(std::uint64_t position) const {
    const std::uint64_t end = written();
    if (position > end && !backlog_.empty()) return Progress::held_back;
    const std::uint64_t sent_since = end - std::min(position, end);
    if (queued_in_kernel(socket_.get(), true) > sent_since) return Progress::held_back;
    return queued_in_kernel(socket_.get(), false) > sent_since ? Progress::on_its_way : Progress::arrived;
}

std::uint64_t Stream::place() const {
    sockaddr_in6 address{};  // large enough for either family
    socklen_t size = sizeof address;
    auto* any = reinterpret_cast<sockaddr*>(&address);
    if (getpeername(socket_.get(), any, &size) != 0) return 0;
    std::uint64_t number = address.sin6_port;  // IPv4 has it at the same offset
    const IpAddress host = address_of(*any);
    for (const std::uint8_t byte : host.bytes()) number = number * 257 + byte;
    return number;
}

bool Stream::hung_up() const {
    pollfd watched{socket_.get(), POLLRDHUP, 0};
    return poll(&watched, 1, 0) > 0;
}

bool Stream::was_reset() const {
    pollfd watched{socket_.get(), 0, 0};
    return broken_ || poll(&watched, 1, 0) > 0;
}

Duration Stream::silent_for() const {
    tcp_info info{};
    socklen_t size = sizeof info;
    getsockopt(socket_.get(), IPPROTO_TCP, TCP_INFO, &info, &size);
    return std::chrono::milliseconds(info.tcpi_last_data_recv);
}

void Stream::set_reading(bool on) { readable_.set(on && !broken_ && !reset_watch_); }

}  // namespace coilgate::io
