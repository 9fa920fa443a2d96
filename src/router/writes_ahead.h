#pragma once

#include <bitset>

#include "modbus/pdu.h"

namespace coilgate::router {

/// Whether, on some kind of link, that ID may reach the same device as any other.
constexpr bool may_be_any(modbus::UnitId unit) {
    return unit == modbus::broadcast_unit || unit == modbus::direct_unit;
}

/// The writes that an origin has under way on one link, and what must wait behind them: its later writes, to
/// keep their order, and its later reads of the same unit, to see what was written.
class WritesAhead {
public:
    void add(modbus::UnitId unit) {
        if (may_be_any(unit)) units_.set();
        units_.set(number(unit)).set(number(modbus::broadcast_unit)).set(number(modbus::direct_unit));
    }
    bool hold(bool writes, modbus::UnitId unit) const {
        return writes ? units_.any() : units_.test(number(unit));
    }

private:
    std::bitset<256> units_;
};

}  // namespace coilgate::router
