// The gateway as a process: its log, its signals, its web server, and changes to its configuration.
#pragma once

#include "app/failsafe_file.h"
#include "app/gateway.h"
#include "app/stats_file.h"
#include "config/load.h"
#include "doors/web/gateway_control.h"
#include "io/log_writer.h"

#if COILGATE_WEB
#include "doors/web/site.h"
#endif

namespace coilgate::app {

class Service final : web::GatewayControl, Pinned {
public:
    /// `least_level` is logged whatever the file says. Throws std::runtime_error if the gateway cannot start.
    Service(const config::Loaded& loaded, io::ConfigStore& store, io::LogWriter::Output output,
            log::Level least_level);

    /// Returns when the gateway has stopped.
    void run(const std::function<void()>& ready);

    /// Whether the process has anything to do under this configuration.
    static bool wanted(const config::Config& config) {
        return config.gateway.enabled || (COILGATE_WEB && config.http);
    }

private:
    const config::Config& config() const override { return config_; }
    report::Status status() const override;
    router::Router& router() override { return gateway_.router(); }
    points::Points& points() override { return gateway_.points(); }
    io::ConfigStore& store() override { return store_; }
    bool begin_change() override;
    void end_change() override;
    void apply(const config::Config& config) override;

    void configure_site(const std::optional<config::Http>& settings);
    void reload();
    void finish_reload(const config::Loaded& loaded);
    void stop();

    io::ConfigStore& store_;
    log::Level least_level_;
    config::Config config_;
    bool changing_ = false;
    bool reload_due_ = false;
    bool stopping_ = false;
    io::LogWriter log_;
    io::Loop loop_;
    TimePoint started_ = loop_.now();
    io::Watch terminate_;
    io::Watch interrupt_;
    io::Watch hang_up_;
    Gateway gateway_{loop_};
#if COILGATE_WEB
    std::optional<web::Site> site_;
#endif
    std::optional<StatsFile> stats_file_;
    std::optional<FailsafeFile> failsafe_file_;
    io::Worker worker_{loop_};
};

}  // namespace coilgate::app
