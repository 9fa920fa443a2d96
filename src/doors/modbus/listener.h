#pragma once

#include <functional>
#include <memory>

#include "config/model.h"
#include "io/loop.h"
#include "router/session.h"

namespace coilgate::listeners {

struct Condition {
    bool running = false;
    std::size_t clients = 0;
    std::string error;          ///< why it is not running
    std::uint64_t ignored = 0;  ///< datagrams
};

class Listener : Pinned {
public:
    virtual ~Listener() = default;

    /// Takes no new masters. Those that are connected are still served.
    virtual void stop_accepting() {}
    /// Undoes that. Throws std::runtime_error.
    virtual void accept_again() {}
    /// Takes no more requests. It may be destroyed once it is not busy.
    virtual void retire() = 0;
    /// Binds anew if its interface has been made anew. Logs a failure, and tries again at the next call.
    virtual void follow_interface() {}

    virtual Condition condition() const = 0;
    /// Whether a master is owed a reply.
    virtual bool busy() const = 0;
    /// Whether its first attempt to open a serial device is still under way.
    virtual bool opening() const { return false; }

    /// Whether it can take these settings and keep its masters.
    virtual bool can_become(const config::Listener& settings) const = 0;
    /// Does what may fail, throwing std::runtime_error, and returns the step that makes the change.
    virtual std::function<void()> prepare(const config::Listener& settings) = 0;
};

/// Throws std::runtime_error if the port cannot be bound. A serial device that is missing is waited for.
std::unique_ptr<Listener> open_socket_listener(io::Loop& loop, router::Router& router,
                                               const config::Listener& settings);
std::unique_ptr<Listener> open_datagram_listener(io::Loop& loop, router::Router& router,
                                                 const config::Listener& settings);
std::unique_ptr<Listener> open_serial_listener(io::Loop& loop, router::Router& router,
                                               const config::Listener& settings);

}  // namespace coilgate::listeners
