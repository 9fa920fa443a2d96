#include "app/service.h"

#include <algorithm>
#include <csignal>

namespace coilgate::app {
namespace {

using log::Level;

void log_problems(const config::Loaded& loaded, const std::string& path) {
    for (const config::Problem& problem : loaded.problems) {
        log::write(problem.error ? Level::error : Level::warning, "{}{}: {}", path,
                   problem.line == 0 ? "" : fmt::format(":{}", problem.line), problem.text);
    }
}

void log_summary(const config::Config& config) {
    if (config.http && COILGATE_WEB) {
        log::write(Level::info, "the pages are at {}://{}/", config.http->tls.has_paths() ? "https" : "http",
                   config.http->address.to_string());
    }
    if (!config.gateway.enabled) return log::write(Level::warning, "the router is not enabled");
    for (const config::Listener& listener : config.listeners) {
        const bool everywhere = !is_serial(listener.type) && listener.host.empty();
        log::write(Level::info, "listener {} is on {}{}", listener.name,
                   listener.traits().datagrams ? "UDP " : "",
                   everywhere ? fmt::format("port {}", listener.port) : listener.address());
    }
    for (const config::Link& link : config.links) {
        if (link.accept) log::write(Level::info, "link {} is on {}", link.name, link.address());
    }
    if (!config.mqtt && !config.http && !config.bacnet && config.listeners.empty())
        log::write(Level::warning, "{} has no mqtt section and no listener, so no request can come",
                   config.path);
}

void log_closed_doors(const config::Config& config) {
    if (!config.gateway.enabled) return;
    const auto is_open = [&config](std::string_view door) {
        return std::ranges::any_of(config.rules, [door](const rules::Rule& rule) {
            return rule.action == rules::Action::allow && rule.applies_to(door);
        });
    };
    if (!config.peers.empty() && !is_open(rules::peer_door))
        log::write(Level::warning, "no rule has via 'peer', so all requests from peers are refused");
    if (!config.mqtt || is_open(rules::mqtt_door)) return;
    log::write(Level::warning,
               "no rule allows MQTT requests, so all on the request topic are blocked but those to a "
               "serial_gateway. To allow "
               "reads in a network, add to {}:",
               config.path);
    for (const char* line : {"config rule", "    option ip '192.168.1.0/24'", "    option port '502'",
                             "    option function 'read'"}) {
        log::write(Level::warning, "    {}", line);
    }
}

}  // namespace

Service::Service(const config::Loaded& loaded, io::ConfigStore& store, io::LogWriter::Output output,
                 Level least_level)
    : store_(store),
      least_level_(least_level),
      config_(*loaded.config),
      log_(output),
      terminate_(loop_, io::Watch::signal, SIGTERM, [this] { stop(); }),
      interrupt_(loop_, io::Watch::signal, SIGINT, [this] { stop(); }),
      hang_up_(loop_, io::Watch::signal, SIGHUP, [this] { reload(); }) {
    for (io::Watch* signal : {&terminate_, &interrupt_, &hang_up_}) signal->set(true);
    log_.attach(std::max(least_level_, config_.gateway.log_level));
    log_problems(loaded, config_.path);
    stats_file_.emplace(loop_, worker_, [this] { return diagnostics_json(status()); });
    failsafe_file_.emplace(loop_, worker_, gateway_.points().failsafes());
    apply(*loaded.config);
    log_closed_doors(config_);
}

void Service::run(const std::function<void()>& ready) {
    gateway_.when_open([&ready] {
        log::write(Level::info, "coilgate {} is ready", COILGATE_VERSION);
        ready();
    });
    loop_.run();
}

report::Status Service::status() const {
    report::Status status{config_, gateway_.router(), started_, loop_.now(),
                          std::chrono::system_clock::now()};
    for (const config::Listener& settings : config_.listeners) {
        const listeners::Condition condition = gateway_.condition(settings);
        status.listeners.push_back(
            {&settings, condition.running, condition.clients, condition.error, condition.ignored});
    }
    status.broker_connected = gateway_.broker().online();
    status.broker_error = config_.gateway.enabled ? gateway_.broker().trouble() : "switched off";
    if (status.broker_connected) status.broker_error = gateway_.broker().refusals();
    status.fingerprint = gateway_.peers().fingerprint();
    status.peers = gateway_.peers().door().status();
    status.messages_refused = gateway_.broker().counts().refused;
    status.messages_dropped = gateway_.broker().counts().dropped;
    status.buffer = gateway_.buffer();
    status.failsafes = gateway_.points().failsafes().status();
    status.failsafe_error = failsafe_file_->error();
    return status;
}

void Service::configure_site(const std::optional<config::Http>& settings) {
#if COILGATE_WEB
    try {
        if (settings && !site_) site_.emplace(loop_, worker_, static_cast<web::GatewayControl&>(*this));
        if (site_) site_->configure(settings);
    } catch (const std::runtime_error& error) {
        throw std::runtime_error(fmt::format("http: {}", error.what()));
    }
#else
    if (settings)
        log::write(Level::warning, "this build has no web server, so the http section does nothing");
#endif
}

void Service::apply(const config::Config& config) {
    if (stopping_) throw std::runtime_error("the gateway is stopping");
    const config::Config nothing{.gateway = config.gateway};
    gateway_.configure(config.gateway.enabled ? config : nothing, [&] { configure_site(config.http); });
    if (config.gateway.user != config_.gateway.user)
        log::write(Level::warning, "the user changes only with a restart");
    config_ = config;
    log_.attach(std::max(least_level_, config.gateway.log_level));
    stats_file_->configure(config.gateway.stats_file);
    failsafe_file_->configure(config.gateway.failsafe_path);
    log_summary(config);
    if (const std::string own = gateway_.peers().fingerprint(); !own.empty())
        log::write(Level::info, "peers know this gateway as {}", own);
    if (!wanted(config)) stop();
}

bool Service::begin_change() { return !stopping_ && !std::exchange(changing_, true); }

void Service::end_change() {
    changing_ = false;
    if (std::exchange(reload_due_, false)) reload();
}

void Service::reload() {
    reload_due_ = !begin_change();
    if (reload_due_) return;
    const auto loaded = std::make_shared<config::Loaded>();
    worker_.post([loaded, &store = store_] { *loaded = store.load(); },
                 [this, loaded] {
                     finish_reload(*loaded);
                     end_change();
                 });
}

void Service::finish_reload(const config::Loaded& loaded) {
    log_problems(loaded, config_.path);
    try {
        if (!loaded.config) throw std::runtime_error(config_.path + " has errors");
        apply(*loaded.config);
        log::write(Level::info, "reloaded {}", config_.path);
    } catch (const std::runtime_error& error) {
        log::write(Level::error, "not reloaded, so the old configuration stays: {}", error.what());
    }
}

void Service::stop() {
    if (std::exchange(stopping_, true)) return;
    log::write(Level::info, "stopping");
    const auto busy = [this] {
#if COILGATE_WEB
        if (site_ && site_->busy()) return true;
#endif
        return changing_;
    };
    gateway_.stop(busy, [this] { loop_.quit(); });
}

}  // namespace coilgate::app
