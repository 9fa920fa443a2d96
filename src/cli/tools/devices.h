// The simulated devices: their tables, and what requests do to them.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "cli/tools/context.h"

namespace coilgate::tools {

class Devices {
public:
    /// Each unit gets four tables of `size` zeros. `wide`: its registers have 32 bits.
    Devices(const RangeSet& units, std::uint32_t size, bool wide);

    bool has(modbus::UnitId unit) const { return tables_.contains(unit); }
    /// The unit must exist, and the values must fit.
    void set(modbus::UnitId unit, Table table, std::uint32_t address, std::span<const std::uint16_t> values);
    /// The upper half of a wide register.
    void set_upper(modbus::UnitId unit, Table table, std::uint32_t address, std::uint16_t value);
    std::vector<std::uint16_t> get(modbus::UnitId unit, Table table, std::uint32_t address,
                                   std::uint32_t count) const;
    /// `update` may change the tables before each request is served.
    void before_serving(std::function<void()> update) { update_ = std::move(update); }

    /// Carries out a request. The unit must exist.
    modbus::Pdu serve(modbus::UnitId unit, const modbus::Pdu& request);
    /// Carries out a write on every unit.
    void broadcast(const modbus::Pdu& request);

private:
    using Tables = std::unique_ptr<modbus_mapping_t, void (*)(modbus_mapping_t*)>;

    modbus::Pdu serve_wide(modbus::UnitId unit, const modbus::Pdu& request);
    modbus::Pdu execute(const Tables& tables, const modbus::Pdu& request);

    std::map<modbus::UnitId, Tables> tables_;
    std::map<modbus::UnitId, Tables> upper_halves_;  // of wide registers
    std::function<void()> update_;
    // libmodbus can only send its reply, not return it. It sends into a socket pair, so that the reply can be
    // held back, damaged, or kept for a client that is slow to read.
    Descriptor replies_;
    Context context_;
};

}  // namespace coilgate::tools
