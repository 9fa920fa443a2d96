// Values that a real device might show.
#pragma once

#include <optional>
#include <vector>

#include "points/profile/model.h"

namespace coilgate::tools {

struct Typical {
    double value = 0;
    bool drifts = false;
};

/// For a number, by its unit or else its class, and within its bounds.
Typical typical_number(const profile::Point& point);

/// The registers of `number`, to as many decimals as the point takes; nothing if it takes none.
std::optional<std::vector<std::uint16_t>> encode_near(const profile::Point& point, double number);

/// What to fill any point with; nothing if it takes no value that can be guessed.
std::optional<std::vector<std::uint16_t>> plausible_registers(const profile::Point& point);

}  // namespace coilgate::tools
