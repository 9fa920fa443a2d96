#pragma once

#include <functional>

#include "base/pinned.h"
#include "modbus/pdu.h"

namespace coilgate::router {

class Job;
class Router;
struct Request;
struct Route;

/// Reports writes, through any door: when one is admitted, and again when it ends if it was sent.
/// It calls from within the router. The callback must not call that in turn, or make or destroy a watch.
class WriteWatch : Pinned {
public:
    using Noticed = std::function<void(const modbus::Pdu& write)>;
    using Aimed = std::function<void(const Request& write, modbus::UnitId machine)>;

    /// For each write that may reach the logical unit or one of its stand-ins.
    WriteWatch(Router& router, modbus::UnitId logical, Noticed noticed);
    /// For each write that is addressed to the unit's own machine or sent there, and once more for each
    /// stand-in that has been sent it in that one's place.
    WriteWatch(Router& router, modbus::UnitId logical, Aimed aimed);
    ~WriteWatch();

private:
    friend class Router;
    void notice(const Job& job);
    void notice(const Route& own, const Route& first, const modbus::Pdu& write);

    Router& router_;
    modbus::UnitId logical_;
    Noticed noticed_;
    Aimed aimed_;
};

}  // namespace coilgate::router
