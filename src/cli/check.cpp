#include <cstdio>

#include "base/format.h"
#include "base/text.h"
#include "cli/commands.h"
#include "config/file.h"
#include "config/load.h"
#include "io/tunnel/identity.h"
#include "points/plan.h"

namespace coilgate::cli {

std::string config_path(const Arguments& arguments) {
    const auto given = arguments.value("config");
    return given ? std::string(*given) : config::default_path();
}

std::optional<config::Config> load_config(const std::string& path, bool with_warnings) {
    config::Loaded loaded = config::load_file(path);
    for (const config::Problem& problem : loaded.problems) {
        if (problem.error || with_warnings) fmt::print(stderr, "{}\n", describe(problem, path));
    }
    return std::move(loaded.config);
}

int check(const Arguments& arguments) {
    const std::string path = config_path(arguments);
    const auto config = load_config(path, true);
    if (!config) return 1;
    try {
        if (config->has_peers() && config::exists(config->gateway.key_path))
            static_cast<void>(peers::Identity(config->gateway));
    } catch (const std::runtime_error& fault) {
        // Only a warning, since the gateway's account may read what this one cannot.
        fmt::print(stderr, "{}\n", describe(config::Problem{.text = fault.what()}, path));
    }
    const auto counted = [](std::size_t count, std::string_view noun) {
        return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
    };
    std::size_t points = 0;
    for (const config::Device& device : config->devices) points += device.profile->points.size();
    const std::string devices =
        config->devices.empty()
            ? ""
            : fmt::format(", {}, {}", counted(config->devices.size(), "device"), counted(points, "point"));
    fmt::print("{} is valid: {}, {}, {}, {}, {}{}\n", printable(path), config->mqtt ? "MQTT" : "no MQTT",
               counted(config->listeners.size(), "listener"), counted(config->links.size(), "link"),
               counted(config->units.size(), "unit"), counted(config->rules.size(), "rule"), devices);
    return 0;
}

int plan(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    fmt::print("{}", report::plan_text(*config, report::plan_reads(*config)));
    return 0;
}

}  // namespace coilgate::cli
