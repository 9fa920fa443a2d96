// The ways in which a simulated device can misbehave.
#pragma once

#include <array>
#include <bitset>
#include <cstdint>

#include "cli/tools/options.h"

namespace coilgate::tools {

/// In the order of the table in faults.cpp.
enum class Fault : std::uint8_t {
    // Mishaps, which strike the requests that --fault-every and --fault-times pick.
    silence,
    lost,
    exception,
    corrupt,
    close,
    late,
    doubled,
    behind,
    // Habits, which a device always has.
    stamp,
    length,
    exception_length,
    padding,
    fixed_id,
    swapped_id,
    unit_id,
    swapped_crc,
    wide_registers,
};

class Faults {
public:
    static constexpr std::size_t count = static_cast<std::size_t>(Fault::wide_registers) + 1;

    Faults() = default;
    /// Those that --fault gives. Throws BadInput for one that has no meaning at `place`.
    Faults(const Arguments& arguments, const Place& place);

    bool has(Fault fault) const { return present_[static_cast<std::size_t>(fault)]; }
    /// What follows the fault's colon, or its default.
    std::uint16_t number(Fault fault) const { return numbers_[static_cast<std::size_t>(fault)]; }
    void remove(Fault fault) { present_[static_cast<std::size_t>(fault)] = false; }

    bool has_mishap() const { return habits().present_ != present_; }
    Faults habits() const;

private:
    void add(std::string_view text, const Place& place);

    std::bitset<count> present_;
    std::array<std::uint16_t, count> numbers_{};
};

}  // namespace coilgate::tools
