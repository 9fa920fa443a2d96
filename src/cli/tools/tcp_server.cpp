#include <sys/socket.h>

#include <algorithm>
#include <cstdio>
#include <list>
#include <utility>

#include "cli/tools/rtu_input.h"
#include "cli/tools/servers.h"
#include "cli/tools/sockets.h"

namespace coilgate::tools {
namespace {

constexpr Duration redial_pause = 1s;

/// The replies that a converter's serial line has yet to bring.
using LineReplies = std::list<Reply>;

/// Takes one request at a time, and reads no further until its reply is out or left to the converter: a
/// client that floods or never reads costs one buffer.
class Connection {
public:
    Connection(Descriptor socket, Responder& responder)
        : socket_(std::move(socket)), responder_(responder), output_(responder.place().registration) {}

    bool closed() const { return socket_.get() < 0; }
    /// When it last brought bytes; long ago if it never has.
    TimePoint heard() const { return heard_; }

    /// What to wait for. Lowers `wake` to the time when it has something to do by itself.
    pollfd watch(TimePoint& wake) const {
        if (!output_.empty()) return {socket_.get(), POLLOUT, 0};
        wake = std::min({wake, held_ ? held_->due : responder_.heartbeat_after(active_), pause()});
        return {socket_.get(), static_cast<short>(held_ ? 0 : POLLIN), 0};
    }

    void advance(short events, LineReplies& line) {
        bool alive = (events & (POLLERR | POLLHUP)) == 0;
        if ((events & POLLIN) != 0) {
            alive = read_some(socket_.get(), input_);
            active_ = heard_ = now();
        }
        if (!alive || !work(line)) socket_ = Descriptor();
    }

    void send(const Reply& reply) {
        if (reply.faults.has(Fault::close)) socket_ = Descriptor();
        modbus::Buffer bytes = responder_.frame(reply);
        if (reply.faults.has(Fault::behind) || !withheld_.empty()) std::swap(bytes, withheld_);
        // Only a converter gives replies to a master that does not read them.
        if (output_.size() < most_waiting_replies * modbus::max_rtu_size)
            output_.insert(output_.end(), bytes.begin(), bytes.end());
    }

private:
    /// When the start of an RTU frame has waited long enough for its rest.
    TimePoint pause() const {
        const Place& place = responder_.place();
        return place.rtu && !held_ && !input_.empty() ? heard_ + frame_gap(place.line) : TimePoint::max();
    }

    /// Goes on until it must wait. Returns false if the connection is to be closed.
    bool work(LineReplies& line) {
        const Place& place = responder_.place();
        while (!closed()) {
            if (!output_.empty()) {
                const ssize_t sent = ::send(socket_.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
                if (sent < 0) return errno == EAGAIN || errno == EINTR;
                output_.erase(output_.begin(), output_.begin() + sent);
                active_ = now();
            } else if (held_) {
                if (held_->due > now()) return true;
                send(*held_);
                if (!held_->repeat()) held_.reset();
            } else if (const auto reply = responder_.next(input_, pause() <= now())) {
                if (!responder_.stamps()) {
                    held_ = reply;
                } else if (line.size() < most_waiting_replies) {
                    line.push_back(*reply);
                }
            } else {
                if (responder_.heartbeat_after(active_) <= now()) output_ = place.heartbeat;
                return place.rtu || modbus::parse_mbap(input_).status != modbus::MbapFrame::not_modbus;
            }
        }
        return false;
    }

    Descriptor socket_;
    Responder& responder_;
    modbus::Buffer input_;
    modbus::Buffer output_;
    modbus::Buffer withheld_;  // by a device that has fallen behind
    std::optional<Reply> held_;
    TimePoint heard_;
    TimePoint active_ = now();
};

/// Holds no descriptor if nobody answers. Says why not, unless `problem` shows that it has said so already.
Descriptor dial(const Place& place, std::string& problem) {
    try {
        Descriptor socket = connect_to(place, redial_pause);
        problem.clear();
        return socket;
    } catch (const std::runtime_error& error) {
        if (problem != error.what()) fmt::print(stderr, "{}; trying again each second\n", error.what());
        problem = error.what();
        return Descriptor();
    }
}

/// A converter gives each reply to the master that has asked last, among those that are still there.
void pass_on(LineReplies& line, std::list<Connection>& connections) {
    while (!line.empty() && line.front().due <= now()) {
        Connection* last = nullptr;
        for (Connection& connection : connections) {
            if (!connection.closed() && (last == nullptr || connection.heard() >= last->heard()))
                last = &connection;
        }
        if (last != nullptr) last->send(line.front());
        if (!line.front().repeat()) line.pop_front();
    }
}

}  // namespace

void serve_tcp(Responder& responder, const Descriptor& listener, std::size_t max_connections,
               const Descriptor& stop) {
    std::list<Connection> connections;
    LineReplies line;
    std::vector<pollfd> watched;
    TimePoint next_call = now();
    std::string problem;
    for (;;) {
        const bool dials = listener.get() < 0 && connections.empty();
        TimePoint wake = dials ? next_call : TimePoint::max();
        if (!line.empty()) wake = std::min(wake, line.front().due);
        watched = {{stop.get(), POLLIN, 0}, {listener.get(), POLLIN, 0}};
        for (const Connection& connection : connections) watched.push_back(connection.watch(wake));
        wait_for(watched, wake);
        if (watched[0].revents != 0) return;
        std::size_t index = 2;
        for (Connection& connection : connections) connection.advance(watched[index++].revents, line);
        pass_on(line, connections);
        // Before accepting, so that a client that closes and calls again finds its place free.
        connections.remove_if([](const Connection& connection) { return connection.closed(); });
        Descriptor socket;
        if (watched[1].revents != 0) socket = accept_from(listener);
        if (dials && next_call <= now()) {
            next_call = now() + redial_pause;
            socket = dial(responder.place(), problem);
        }
        if (socket.get() >= 0 && connections.size() < max_connections)
            connections.emplace_back(std::move(socket), responder);
    }
}

}  // namespace coilgate::tools
