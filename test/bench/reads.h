// What the loads ask for, and the one right answer to each read.
#pragma once

#include <string>
#include <vector>

#include "base/arguments.h"
#include "modbus/pdu.h"

namespace coilgate::bench {

/// Function 3, for `count` registers.
struct Read {
    static constexpr std::uint16_t usual_count = 10;

    modbus::UnitId unit{};
    std::uint16_t address = 0;
    std::uint16_t count = usual_count;

    /// Throws std::runtime_error for any other kind of request: a gateway has changed it.
    static Read from_request(modbus::UnitId unit, Bytes pdu, bool any_count = false);

    modbus::Pdu request() const;
    modbus::Pdu reply() const;
    /// What follows the cookie in an MQTT reply: " OK 17 0 230 ...".
    std::string reply_text() const;
    std::string to_string() const;
};

/// Deals out reads to slots, each of which has one request in flight. Unless they are to be identical, no two
/// slots ever read the same block, so none can be shared, and a slot moves on to other values each time, so
/// a stale or misdirected reply is a wrong one. With `--adjacent`, each slot keeps to a block next to its
/// neighbour's.
class ReadPlan {
public:
    explicit ReadPlan(const Arguments& arguments);

    std::size_t slots() const { return turns_.size(); }
    Read next(std::size_t slot);

private:
    std::vector<std::size_t> turns_;
    std::vector<std::uint32_t> units_;
    bool identical_;
    std::uint16_t adjacent_;
};

}  // namespace coilgate::bench
