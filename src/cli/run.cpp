// `coilgate`: starts the gateway.
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <memory>

#include "app/file_rights.h"
#include "app/keeper.h"
#include "app/process.h"
#include "app/service.h"
#include "base/text.h"
#include "cli/commands.h"
#include "config/root_settings.h"
#include "links/reply_file.h"

namespace coilgate::cli {
namespace {

void warn_if_account_can_gain_root(config::Loaded& loaded, const config::Config& config) {
    const std::string writer =
        geteuid() == 0 ? app::account_that_writes(config.path, config.gateway.user) : "";
    if (writer.empty()) return;
    loaded.problems.push_back(
        {.text = fmt::format("root starts the gateway, but the account {} can change this file and so become "
                             "root; let only root "
                             "write to it and its folders, or start the gateway as that account",
                             quote(writer))});
}

std::unique_ptr<io::ConfigStore> open_store(const config::Config& config) {
    const std::string& user = config.gateway.user;
    struct stat file {};
    // Root must not write where the account could lay a symbolic link, and there the account needs no help.
    const bool needs_keeper = geteuid() == 0 && !user.empty() && user != "root" &&
                              stat(config.path.c_str(), &file) == 0 && S_ISREG(file.st_mode) &&
                              !app::may_replace(user, config.path);
    return needs_keeper ? app::start_keeper(config) : std::make_unique<io::ConfigStore>(config.path);
}

}  // namespace

int run(const Arguments& arguments) {
    // Before the loop takes these signals and after it has given them back, only a stop may end the program.
    std::signal(SIGHUP, SIG_IGN);
    for (const int stop : {SIGTERM, SIGINT}) std::signal(stop, [](int) { _exit(0); });

    const std::string path = config_path(arguments);
    config::Loaded loaded = config::load_file(path);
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
    warn_if_account_can_gain_root(loaded, config);
    const auto store = open_store(config);
    app::raise_descriptor_limit();
    if (!config.gateway.user.empty()) {
        // Only root may be able to make the key.
        if (config.has_peers()) static_cast<void>(peers::Identity(config.gateway));
        links::reply_file();  // also for a link that a reload adds
        app::become_user(config.gateway.user, config::needs_net_admin(config));
    }
    std::optional<app::Detached> detached;
    if (arguments.has("detach")) detached.emplace();
    using Output = io::LogWriter::Output;
    const bool to_syslog = detached || arguments.has("syslog");
    const auto level = arguments.has("debug")     ? log::Level::debug
                       : arguments.has("verbose") ? log::Level::verbose
                                                  : log::Level::error;
    try {
        app::Service(loaded, *store, to_syslog ? Output::syslog : Output::standard_error, level).run([&] {
            if (detached) detached->report("");
        });
    } catch (const std::exception& error) {
        if (detached) detached->report(error.what());
        throw;
    }
    return 0;
}

}  // namespace coilgate::cli
