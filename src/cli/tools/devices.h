// The simulated devices: their tables, their delay and their faults, whatever the transport.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "cli/tools/context.h"

namespace coilgate::tools {

enum class Fault : std::uint8_t { silence, exception, corrupt, close };

struct Behaviour {
    Duration delay{};
    std::optional<Fault> fault;
    std::uint32_t fault_every = 1;
    modbus::Exception exception{};  ///< for Fault::exception
    bool verbose = false;
};

/// What a server is to do about a request: send `reply` at `due`, unless `fault` says otherwise.
struct Reaction {
    modbus::Pdu reply;
    TimePoint due;
    std::optional<Fault> fault;
};

class Devices {
public:
    /// Each unit gets four tables of `size` zeros.
    Devices(const RangeSet& units, std::uint32_t size, const Behaviour& behaviour);

    bool has(modbus::UnitId unit) const { return tables_.contains(unit); }
    /// The unit must exist, and the values must fit.
    void set(modbus::UnitId unit, Table table, std::uint32_t address, std::span<const std::uint16_t> values);
    std::vector<std::uint16_t> get(modbus::UnitId unit, Table table, std::uint32_t address,
                                   std::uint32_t count) const;
    /// `update` may change the tables before each request is served.
    void before_serving(std::function<void()> update) { update_ = std::move(update); }

    /// Carries out a request. One for a unit that is not here gets exception 0x0B.
    Reaction serve(modbus::UnitId unit, const modbus::Pdu& request);
    /// Carries out a write on every unit.
    void broadcast(const modbus::Pdu& request);

private:
    using Tables = std::unique_ptr<modbus_mapping_t, void (*)(modbus_mapping_t*)>;

    modbus::Pdu execute(const Tables& tables, const modbus::Pdu& request);

    std::map<modbus::UnitId, Tables> tables_;
    Behaviour behaviour_;
    std::function<void()> update_;
    std::uint64_t served_ = 0;
    // libmodbus can only send its reply, not return it. It sends into a socket pair, so that the reply can be
    // held back, damaged, or kept for a client that is slow to read.
    Descriptor replies_;
    Context context_;
};

}  // namespace coilgate::tools
