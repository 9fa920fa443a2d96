// MQTT topic names and filters (MQTT 5.0, section 4.7).
#pragma once

#include <string_view>

namespace coilgate::config {

/// Throws BadInput unless a message can be published to `topic`.
void check_topic(std::string_view topic);

/// Throws BadInput unless `filter` can be subscribed to.
void check_filter(std::string_view filter);

/// Whether a subscription to `filter`, shared or not, receives what is published to `topic`.
bool topic_matches(std::string_view filter, std::string_view topic);

}  // namespace coilgate::config
