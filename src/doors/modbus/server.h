// The device's side of one connection or line.
#pragma once

#include <functional>

#include "base/clock.h"
#include "config/model.h"
#include "io/pipe.h"
#include "router/session.h"

namespace coilgate::listeners {

/// What a server works with. It all outlives the server.
struct Context {
    Clock& clock;
    router::Router& router;
    const config::Listener& settings;
    io::Pipe& pipe;
};

/// For a session. `settings` must outlive it.
std::function<router::Terms()> terms_of(const config::Listener& settings);

router::Request request_of(const config::Listener& settings, modbus::UnitId unit, const modbus::Pdu& pdu,
                           TimePoint arrived);

/// A master that addresses a broadcast expects no reply. One whose unit ID is mapped to it does.
bool goes_unanswered(const config::Listener& settings, modbus::UnitId unit, const router::Result& result);

/// Destroying it drops the requests that have not been sent.
class Server : Pinned {
public:
    /// A script ends its stream right behind its request. A master that does so later than this has given up.
    static constexpr Duration prompt_end = 400ms;

    virtual ~Server() = default;

    /// Returns false if the bytes are not Modbus, and the connection is of no further use.
    virtual bool received(Bytes bytes) = 0;
    virtual void drained() {}
    /// The master sends no more, but may still listen. `progressed` is called whenever busy() may have become
    /// false, and must not destroy the server.
    virtual void input_ended(std::function<void()> progressed);
    /// Whether the master is owed a reply.
    virtual bool busy() const = 0;
    /// How many requests have come.
    std::uint64_t requests() const { return requests_; }

protected:
    Server(const Context& context, rules::Caller caller);

    router::Session::Ticket submit(modbus::UnitId unit, const modbus::Pdu& pdu, TimePoint arrived,
                                   router::Callback callback);
    void tell_progress() const {
        if (progressed_) progressed_();
    }

    Context context_;
    std::string name_;
    router::Session session_;

private:
    std::uint64_t requests_ = 0;
    std::function<void()> progressed_;  // once the input has ended
};

}  // namespace coilgate::listeners
