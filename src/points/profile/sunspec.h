// The points of SunSpec's models.
#pragma once

#include <span>

#include "points/profile/model.h"

namespace coilgate::profile::sunspec {

inline constexpr std::array<std::uint16_t, 2> marker{0x5375, 0x6E53};  ///< "SunS"
inline constexpr std::array<std::uint16_t, 3> marker_places{40000, 0, 50000};
inline constexpr std::uint16_t common_model = 1;
inline constexpr std::uint16_t end_model = 0xFFFF;

/// `models` has each model's header, in the device's order. A name, and its BACnet instance, depend only on
/// what the point is. Descriptions are polled no more often than each `slow`.
std::vector<Point> points_of(std::span<const Anchor> models, bool writable, Duration slow);

}  // namespace coilgate::profile::sunspec
