// `coilgate`: starts the gateway, reloads it on SIGHUP, and stops it on SIGTERM or SIGINT.
#include <algorithm>
#include <csignal>
#include <cstdio>

#include "app/commands.h"
#include "app/gateway.h"
#include "app/process.h"
#include "base/text.h"
#include "config/load.h"
#include "io/log_writer.h"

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
    for (const config::Listener& listener : config.listeners) {
        const bool everywhere = !is_serial(listener.type) && listener.host.empty();
        log::write(Level::info, "listener {} is on {}", listener.name,
                   everywhere ? fmt::format("port {}", listener.port) : listener.address());
    }
    if (!config.mqtt && config.listeners.empty())
        log::write(Level::warning, "{} has no mqtt section and no listener, so no request can come",
                   config.path);
    const auto admits_mqtt = [](const rules::Rule& rule) {
        return rule.action == rules::Action::allow && rule.applies_to(rules::mqtt_door);
    };
    if (!config.mqtt || std::ranges::any_of(config.rules, admits_mqtt)) return;
    log::write(Level::warning,
               "no rule allows MQTT requests, so all are blocked but those to a serial_gateway. To allow "
               "reads in a network, add to {}:",
               config.path);
    for (const char* line : {"config rule", "    option ip '192.168.1.0/24'", "    option port '502'",
                             "    option function 'read'"}) {
        log::write(Level::warning, "    {}", line);
    }
}

class Service : Pinned {
public:
    Service(const Arguments& arguments, const config::Loaded& loaded)
        : arguments_(arguments),
          path_(loaded.config->path),
          user_(loaded.config->gateway.user),
          log_(arguments.has("detach") || arguments.has("syslog") ? io::LogWriter::Output::syslog
                                                                  : io::LogWriter::Output::standard_error) {
        for (io::Watch* signal : {&terminate_, &interrupt_, &hang_up_}) signal->set(true);
        set_log_level(*loaded.config);
        log_problems(loaded, path_);
        gateway_.configure(*loaded.config);
        log_summary(*loaded.config);
    }

    void run(const std::function<void()>& ready) {
        gateway_.when_open([&ready] {
            log::write(Level::info, "coilgate {} is ready", COILGATE_VERSION);
            ready();
        });
        loop_.run();
    }

private:
    void set_log_level(const config::Config& config) {
        const Level asked = arguments_.has("debug")     ? Level::debug
                            : arguments_.has("verbose") ? Level::verbose
                                                        : Level::error;
        log_.attach(std::max(asked, config.gateway.log_level));
    }

    void reload() {
        if (stopping_) return;
        const config::Loaded loaded = config::load_file(path_);
        log_problems(loaded, path_);
        try {
            if (!loaded.config) throw std::runtime_error(path_ + " has errors");
            if (!loaded.config->gateway.enabled) return stop();
            gateway_.configure(*loaded.config);
        } catch (const std::runtime_error& error) {
            return log::write(Level::error, "not reloaded, so the old configuration stays: {}", error.what());
        }
        set_log_level(*loaded.config);
        if (loaded.config->gateway.user != user_)
            log::write(Level::warning, "the user changes only with a restart");
        log_summary(*loaded.config);
        log::write(Level::info, "reloaded {}", path_);
    }

    void stop() {
        if (std::exchange(stopping_, true)) return;
        log::write(Level::info, "stopping");
        gateway_.stop([this] { loop_.quit(); });
    }

    const Arguments& arguments_;
    std::string path_;
    std::string user_;
    bool stopping_ = false;
    io::LogWriter log_;
    io::Loop loop_;
    io::Watch terminate_{loop_, io::Watch::signal, SIGTERM, [this] { stop(); }};
    io::Watch interrupt_{loop_, io::Watch::signal, SIGINT, [this] { stop(); }};
    io::Watch hang_up_{loop_, io::Watch::signal, SIGHUP, [this] { reload(); }};
    Gateway gateway_{loop_};
};

}  // namespace

int run(const Arguments& arguments) {
    // Before the loop takes these signals and after it has given them back, only a stop may end the program.
    std::signal(SIGHUP, SIG_IGN);
    for (const int stop : {SIGTERM, SIGINT}) std::signal(stop, [](int) { _exit(0); });

    const std::string path = config_path(arguments);
    const config::Loaded loaded = config::load_file(path);
    if (!loaded.config) {
        for (const config::Problem& problem : loaded.problems)
            fmt::print(stderr, "{}\n", describe(problem, path));
        return 1;
    }
    const config::Config& config = *loaded.config;
    if (!config.gateway.enabled) {
        fmt::print(stderr, "coilgate: the gateway is not enabled in {}\n", printable(path));
        return 0;
    }
    raise_descriptor_limit();
    if (!config.gateway.user.empty()) {
        become_user(config.gateway.user, std::ranges::any_of(config.listeners, [](const auto& listener) {
                        return !listener.interface.empty();
                    }));
    }
    std::optional<Detached> detached;
    if (arguments.has("detach")) detached.emplace();
    try {
        Service(arguments, loaded).run([&] {
            if (detached) detached->report("");
        });
    } catch (const std::exception& error) {
        if (detached) detached->report(error.what());
        throw;
    }
    return 0;
}

}  // namespace coilgate::app
