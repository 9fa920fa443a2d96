// BACnet/IP on the event loop.
#pragma once

#include <functional>
#include <memory>

#include "io/loop.h"
#include "points/points.h"

namespace coilgate::bacnet {

class Server;
class Socket;

class Door : Pinned {
public:
    Door(io::Loop& loop, points::Points& points);

    /// Does what can fail, and throws std::runtime_error. The function that it returns puts `config` in
    /// force, after the points have it. If that is dropped instead, nothing has changed.
    std::function<void()> prepare(const config::Config& config);
    /// Binds anew if its interface has been made anew. Logs a failure, and tries again at the next call.
    void follow_interface();
    /// The store has other devices.
    void follow_store();
    /// Whether a write has yet to be answered.
    bool busy() const;

private:
    std::shared_ptr<Socket> socket_for(const config::Bacnet& settings);

    io::Loop& loop_;
    points::Points& points_;
    std::optional<config::Bacnet> settings_;
    // Shared pointers, since a build without BACnet never sees these types.
    std::shared_ptr<Socket> socket_;
    /// Made when it is first needed. It stays from then on, since writes that are under way point to it.
    std::shared_ptr<Server> server_;
};

}  // namespace coilgate::bacnet
