// Home Assistant's MQTT discovery: https://www.home-assistant.io/integrations/mqtt/#mqtt-discovery
#pragma once

#include <string>

#include "config/model.h"

namespace coilgate::points {

/// Home Assistant's own discovery prefix. It says there that it has started, also if it is set to another.
inline constexpr std::string_view usual_discovery_root = "homeassistant";

std::string discovery_topic(std::string_view root, const std::string& prefix, std::string_view device,
                            std::string_view point, std::string_view component);
std::string discovery_payload(const std::string& prefix, const std::string& status_topic,
                              const config::Device& device, const profile::Point& point);

}  // namespace coilgate::points
