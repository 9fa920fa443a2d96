#pragma once

#include <stdexcept>

#include "io/config_store.h"
#include "points/points.h"
#include "report/status.h"

namespace coilgate::web {

struct ListenerFailure : std::runtime_error {
    ListenerFailure(const std::string& name, const std::string& reason)
        : std::runtime_error("listener " + name + ": " + reason), listener(name) {}
    std::string listener;
};

/// The gateway, as its web server sees it.
class GatewayControl {
public:
    virtual const config::Config& config() const = 0;
    virtual report::Status status() const = 0;
    virtual router::Router& router() = 0;
    virtual points::Points& points() = 0;
    /// The only way to the configuration's file, which this process may have no right to open.
    virtual io::ConfigStore& store() = 0;

    /// From a begin_change() that returns true to end_change(), nobody else changes the configuration.
    virtual bool begin_change() = 0;
    virtual void end_change() = 0;
    /// All or nothing. Throws std::runtime_error.
    virtual void apply(const config::Config& config) = 0;

protected:
    ~GatewayControl() = default;
};

}  // namespace coilgate::web
