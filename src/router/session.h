#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "base/pinned.h"
#include "router/request.h"

namespace coilgate::router {

class Router;
struct Origin;

/// One origin of requests: a master's connection, a serial listener, or the MQTT client. Links serve origins
/// in turn, and an origin's writes keep their order. Destroying it drops whatever it has not sent yet.
class Session : Pinned {
public:
    using Ticket = std::uint64_t;

    /// After a reload, `terms` replace what the requests that are not sent yet have brought along.
    Session(Router& router, rules::Caller caller, std::function<Terms()> terms = {});
    ~Session();

    /// `callback` is called exactly once, and never within this call. It may destroy the session.
    Ticket submit(Request request, Callback callback);
    /// The request gets no result, and is dropped unless it has been sent.
    void cancel(Ticket ticket);
    /// Its requests that are not on the wire end with this result.
    void withdraw(const Result& result);
    /// Its master may have given up. From now on, a write fails unless it can go out next on its link. So
    /// does each unsent one that was submitted before `since`.
    void stop_queueing_writes(TimePoint since);
    /// Whether a `unit` section leads somewhere from that logical ID.
    bool maps(modbus::UnitId logical) const;
    /// The unit itself, and then its stand-ins in their order. Empty if it is not mapped.
    std::vector<modbus::UnitId> stand_ins(modbus::UnitId logical) const;
    bool is_offline(modbus::UnitId logical) const;
    /// Whether it lies behind another gateway, whose other masters cannot be seen from here.
    bool relays(modbus::UnitId logical) const;

private:
    Router& router_;
    std::shared_ptr<Origin> origin_;
};

}  // namespace coilgate::router
