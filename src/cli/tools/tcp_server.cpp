#include <sys/socket.h>

#include "cli/tools/servers.h"
#include "cli/tools/sockets.h"

namespace coilgate::tools {
namespace {

using modbus::MbapFrame;

/// Takes one request at a time, and reads no further until its reply is out: a client that floods or never
/// reads costs one buffer.
class Connection {
public:
    explicit Connection(Descriptor socket) : socket_(std::move(socket)) {}

    bool closed() const { return socket_.get() < 0; }
    /// What to wait for. Lowers `wake` to the time when a held reply is due.
    pollfd watch(TimePoint& wake) const {
        if (!held_) return {socket_.get(), POLLIN, 0};
        if (held_->due <= now()) return {socket_.get(), POLLOUT, 0};
        wake = std::min(wake, held_->due);
        return {socket_.get(), 0, 0};
    }
    /// After an event.
    void advance(Devices& devices) {
        const bool alive = held_ ? held_->due <= now() : read_some(socket_.get(), input_);
        if (!alive || !work(devices)) socket_ = Descriptor();
    }

private:
    /// Goes on until it must wait. Returns false if the connection is to be closed.
    bool work(Devices& devices) {
        for (;;) {
            if (held_) {
                if (held_->due > now()) return true;
                if (held_->fault == Fault::close) return false;
                const ssize_t sent = send(socket_.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
                if (sent < 0) return errno == EAGAIN || errno == EINTR;
                output_.erase(output_.begin(), output_.begin() + sent);
                if (!output_.empty()) return true;
                held_.reset();
            }
            const MbapFrame frame = modbus::parse_mbap(input_);
            if (frame.status != MbapFrame::complete) return frame.status == MbapFrame::incomplete;
            Reaction reaction = devices.serve(frame.unit, modbus::Pdu(frame.pdu));
            input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(frame.size()));
            if (reaction.fault == Fault::silence) continue;
            // TCP has no checksum to spoil, so a corrupt reply is one that lacks its last byte.
            const std::size_t size = reaction.reply.size() - (reaction.fault == Fault::corrupt ? 1 : 0);
            modbus::append_mbap(output_, frame.transaction, frame.unit,
                                modbus::Pdu(reaction.reply.bytes().first(size)));
            held_ = reaction;
        }
    }

    Descriptor socket_;
    modbus::Buffer input_;
    modbus::Buffer output_;
    std::optional<Reaction> held_;
};

}  // namespace

void serve_tcp(Devices& devices, const Descriptor& listener, std::size_t max_connections,
               const Descriptor& stop) {
    std::vector<Connection> connections;
    std::vector<pollfd> watched;
    for (;;) {
        TimePoint wake = TimePoint::max();
        watched = {{stop.get(), POLLIN, 0}, {listener.get(), POLLIN, 0}};
        for (const Connection& connection : connections) watched.push_back(connection.watch(wake));
        wait_for(watched, wake);
        if (watched[0].revents != 0) return;
        for (std::size_t index = 0; index < connections.size(); ++index) {
            if (watched[2 + index].revents != 0) connections[index].advance(devices);
        }
        // Before accepting, so that a client that closes and calls again finds its place free.
        std::erase_if(connections, [](const Connection& connection) { return connection.closed(); });
        if (watched[1].revents == 0) continue;
        Descriptor socket = accept_from(listener);
        if (socket.get() >= 0 && connections.size() < max_connections)
            connections.emplace_back(std::move(socket));
    }
}

}  // namespace coilgate::tools
