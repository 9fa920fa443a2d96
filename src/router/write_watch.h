#pragma once

#include "base/pinned.h"
#include "base/range_set.h"
#include "modbus/pdu.h"

namespace coilgate::router {

class Router;
struct Route;

/// Tells whether anybody, through any door, may have written to some coils or registers of a logical unit.
class WriteWatch : Pinned {
public:
    WriteWatch(Router& router, modbus::UnitId logical, bool coils, Range span);
    ~WriteWatch();

    bool disturbed() const { return disturbed_; }

private:
    friend class Router;
    void notice(const Route& first, const modbus::Pdu& write);

    Router& router_;
    modbus::UnitId logical_;
    bool coils_;
    RangeSet span_;
    bool disturbed_ = false;
};

}  // namespace coilgate::router
