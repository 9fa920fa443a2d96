// Values that a real device might show.
#pragma once

#include <string>
#include <vector>

#include "points/profile/model.h"

namespace coilgate::tools {

struct Typical {
    double value = 0;
    bool drifts = false;
};

/// For a number, by its unit or else its class, and within its bounds.
Typical typical_number(const profile::Point& point);

// A point may refuse a text, so each of these gives several, the best first.

/// `number`, held within the point's bounds, with decimals and without.
std::vector<std::string> texts_near(const profile::Point& point, double number);
/// What to fill any point with; none if it takes no value that can be guessed.
std::vector<std::string> plausible_values(const profile::Point& point);

}  // namespace coilgate::tools
