// A device's points as one JSON message, and what counts as a change of one.
#pragma once

#include "points/store.h"

namespace coilgate::points {

/// Whether MQTT shows the point's value and quality.
inline bool is_published(const profile::Point& point) {
    return !point.hidden && (point.poll || point.verify != profile::Verify::no);
}

/// Whether the value differs by the deadband from the one that was published.
bool is_news(const profile::Point& point, const profile::Value& value,
             const std::optional<profile::Value>& shown);

/// The members `values` and `quality`. Without `is_read`, every point is unknown.
std::string state_body(const Device& device, bool is_read);
/// That with its time in front.
std::string state_message(std::string_view body, std::int64_t date, bool is_sure);

}  // namespace coilgate::points
