// `coilgate`: starts the gateway.
#include <algorithm>
#include <csignal>
#include <cstdio>

#include "app/process.h"
#include "app/service.h"
#include "base/text.h"
#include "cli/commands.h"
#include "links/reply_file.h"

namespace coilgate::cli {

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
    if (!app::Service::wanted(config)) {
        fmt::print(stderr, "coilgate: the gateway is not enabled in {}\n", printable(path));
        return 0;
    }
    app::raise_descriptor_limit();
    if (!config.gateway.user.empty()) {
        // Only root may be able to make the key.
        if (config.has_peers()) static_cast<void>(peers::Identity(config.gateway));
        links::reply_file();  // also for a link that a reload adds
        app::become_user(config.gateway.user, std::ranges::any_of(config.listeners, [](const auto& listener) {
                             return !listener.interface.empty();
                         }));
    }
    std::optional<app::Detached> detached;
    if (arguments.has("detach")) detached.emplace();
    using Output = io::LogWriter::Output;
    const bool to_syslog = detached || arguments.has("syslog");
    const auto level = arguments.has("debug")     ? log::Level::debug
                       : arguments.has("verbose") ? log::Level::verbose
                                                  : log::Level::error;
    try {
        app::Service(loaded, to_syslog ? Output::syslog : Output::standard_error, level).run([&] {
            if (detached) detached->report("");
        });
    } catch (const std::exception& error) {
        if (detached) detached->report(error.what());
        throw;
    }
    return 0;
}

}  // namespace coilgate::cli
