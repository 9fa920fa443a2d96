// The device's side of one connection or line.
#pragma once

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

/// Destroying it drops the requests that have not been sent.
class Server : Pinned {
public:
    virtual ~Server() = default;

    /// Returns false if the bytes are not Modbus, and the connection is of no further use.
    virtual bool received(Bytes bytes) = 0;
    virtual void drained() {}
    /// Whether the master is owed a reply.
    virtual bool busy() const = 0;
    /// How many requests have come.
    std::uint64_t requests() const { return requests_; }

protected:
    Server(const Context& context, rules::Caller caller)
        : context_(context),
          name_(caller.to_string()),
          session_(context.router, std::move(caller), [&settings = context.settings] {
              return router::Terms{settings.policy, router::Target{router::Target::units, settings.link}};
          }) {}

    router::Session::Ticket submit(modbus::UnitId unit, const modbus::Pdu& pdu, TimePoint arrived,
                                   router::Callback callback) {
        ++requests_;
        const config::Listener& settings = context_.settings;
        // The end of the stream may be waiting right behind the request, which then expires unsent.
        const bool gone = !modbus::is_read(pdu.function()) && context_.pipe.hung_up();
        return session_.submit({{router::Target::units, settings.link},
                                unit,
                                pdu,
                                gone ? arrived : arrived + settings.deadline,
                                settings.policy},
                               std::move(callback));
    }

    Context context_;
    std::string name_;
    router::Session session_;

private:
    std::uint64_t requests_ = 0;
};

}  // namespace coilgate::listeners
