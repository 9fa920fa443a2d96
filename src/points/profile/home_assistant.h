// What a point is to Home Assistant. It is here since both the configuration's checks and the door ask.
#pragma once

#include "points/profile/model.h"

namespace coilgate::profile::home_assistant {

/// The kind of entity, such as `sensor`.
std::string_view component_of(const Point& point);
/// Whether it is announced as a number, with a unit.
bool measures(const Point& point);

// Each is as the point gives it, or derived. Empty for none.
std::string_view class_of(const Point& point);
std::string_view state_class_of(const Point& point);
std::string_view category_of(const Point& point);

struct Objection {
    const char* key;
    std::string text;
};

/// What Home Assistant would reject, and what it would take.
std::vector<Objection> objections_to(const Point& point);

}  // namespace coilgate::profile::home_assistant
