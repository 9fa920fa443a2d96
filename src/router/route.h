#pragma once

#include <memory>

#include "config/model.h"
#include "router/request.h"

namespace coilgate::router {

class Channel;

/// One way to one device.
struct Route {
    std::shared_ptr<Channel> channel;
    const config::Link* link = nullptr;  ///< for its name and its options
    modbus::UnitId physical{};
    modbus::UnitId logical{};
    modbus::LineSettings line;
    Duration timeout{};
    Duration cache_for{};
    config::HealthLimits health;
    config::FailoverWrites failover_writes = config::FailoverWrites::never;
    const Route* failover = nullptr;
    bool mapped = false;  ///< by a `unit` section, on a link that is switched on

    /// Only what names the device, which stays valid through a reload.
    Route device() const { return {.channel = channel, .physical = physical, .line = line}; }
    bool is_open_to(const Request& request) const {
        return link->enabled && (!request.relayed || !link->traits().relays);
    }
    /// Whether its physical ID may stand for any device on its channel.
    bool is_any_unit() const {
        return link->traits().direct_unit &&
               (physical == modbus::direct_unit || physical == modbus::broadcast_unit);
    }
    bool reaches(const Route& other) const {
        return channel == other.channel && physical == other.physical && line == other.line;
    }
};

}  // namespace coilgate::router
