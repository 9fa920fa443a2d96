// A master that sends several requests under one transaction ID can tell their replies only by their order.
#pragma once

#include <cstdint>
#include <vector>

#include "modbus/framing.h"

namespace coilgate::listeners {

class ReplyOrder {
public:
    using Serial = std::uint32_t;

    struct Slot {
        Serial serial = 0;
        std::uint16_t transaction = 0;
        modbus::UnitId unit{};
        std::uint8_t function = 0;
        bool answered = false;
        modbus::Buffer held;  ///< its reply, while an earlier request with its ID has none
    };

    Serial add(std::uint16_t transaction, modbus::UnitId unit, std::uint8_t function);
    /// For a request that has not been answered.
    const Slot& at(Serial serial) const;
    /// Appends every reply that may go out now, as MBAP frames. With an empty `reply` the request gets none.
    void answer(Serial serial, const modbus::Pdu& reply, modbus::Buffer& output);
    /// The requests whose replies have not gone out.
    std::size_t size() const { return slots_.size(); }
    bool has(Serial serial) const;

private:
    std::vector<Slot> slots_;  // in the order of the requests
    Serial serials_ = 0;
};

}  // namespace coilgate::listeners
