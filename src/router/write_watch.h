#pragma once

#include <functional>

#include "base/pinned.h"
#include "modbus/pdu.h"

namespace coilgate::router {

class Router;
struct Route;

/// Reports each write, through any door, that may reach a logical unit or one of its stand-ins: when it is
/// admitted, and again when it ends if it was sent.
class WriteWatch : Pinned {
public:
    /// It is called from within the router, and must not call that in turn, or make or destroy a watch.
    using Noticed = std::function<void(const modbus::Pdu& write)>;

    WriteWatch(Router& router, modbus::UnitId logical, Noticed noticed);
    ~WriteWatch();

private:
    friend class Router;
    void notice(const Route& first, const modbus::Pdu& write);

    Router& router_;
    modbus::UnitId logical_;
    Noticed noticed_;
};

}  // namespace coilgate::router
