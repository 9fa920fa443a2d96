// Home Assistant's MQTT discovery: https://www.home-assistant.io/integrations/mqtt/#mqtt-discovery
#pragma once

#include <string>

#include "config/model.h"

namespace coilgate::points {

/// The kind of entity, such as `sensor`.
std::string_view component_of(const profile::Point& point);
std::string discovery_topic(const std::string& prefix, std::string_view device, std::string_view point,
                            std::string_view component);
std::string discovery_payload(const std::string& prefix, const std::string& status_topic,
                              const config::Device& device, const profile::Point& point);

}  // namespace coilgate::points
