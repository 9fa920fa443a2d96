#include "config/root_settings.h"

#include <algorithm>
#include <array>
#include <vector>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"
#include "config/load.h"
#include "config/uci.h"
#include "config/uci_differences.h"

namespace coilgate::config {
namespace {

/// The account itself, the key that root makes for it, and what root reads for `check` and `status`.
constexpr std::array<std::string_view, 4> gateway_options_of_root{"user", "key_path", "profile_dir",
                                                                  "stats_file"};

[[noreturn]] void leave_to_root(std::string_view what) {
    throw BadInput(
        fmt::format("only root may {}; do that in LuCI or in the file, and restart the gateway", what));
}

[[noreturn]] void refuse_for(const Problem& problem, const std::string& path) {
    throw BadInput(describe({true, problem.line, problem.text, problem.place}, path));
}

std::vector<Section> sections_in(std::string_view bytes) {
    Problems reported_by_loading;
    return parse_uci(normalise_text(bytes), reported_by_loading);
}

std::vector<std::string_view> values_in(const std::vector<Section>& sections, std::string_view type,
                                        std::string_view option) {
    std::vector<std::string_view> values;
    for (const Section& section : sections) {
        for (const Entry& entry : section.entries) {
            if (section.type == type && entry.name == option && !entry.value.empty())
                values.emplace_back(entry.value);
        }
    }
    return values;
}

void compare_paths_and_user(const std::vector<Section>& current, const std::vector<Section>& proposed) {
    for (const std::string_view option : gateway_options_of_root) {
        if (values_in(current, "gateway", option) != values_in(proposed, "gateway", option))
            leave_to_root("change the gateway's " + quote(option));
    }
    // Its content is sent to the broker.
    if (values_in(current, "mqtt", "password_file") != values_in(proposed, "mqtt", "password_file"))
        leave_to_root("change the broker's 'password_file'");
    // A plain name stands for a shipped profile, or for one in the folder that root has chosen.
    const auto known = values_in(current, "device", "profile");
    for (const std::string_view profile : values_in(proposed, "device", "profile")) {
        if (profile.find_first_of("/.") != std::string_view::npos &&
            std::ranges::find(known, profile) == known.end())
            leave_to_root("name the profile " + quote(profile) + " by its file");
    }
}

Config load_without_errors(std::string_view bytes, const std::string& path) {
    Loaded loaded = load_text(bytes, path);
    if (!loaded.config) refuse_for(*std::ranges::find(loaded.problems, true, &Problem::error), path);
    return std::move(*loaded.config);
}

}  // namespace

bool needs_net_admin(const Config& config) {
    return std::ranges::any_of(config.listeners,
                               [](const Listener& listener) { return !listener.interface.empty(); });
}

Config load_proposal(std::string_view current, std::string_view proposed, const std::string& path,
                     bool has_net_admin) {
    {
        const Config before = load_without_errors(current, path);
        if (!before.http || !before.http->password) leave_to_root("change a file that has no web password");
        has_net_admin = has_net_admin || needs_net_admin(before);
    }
    compare_paths_and_user(sections_in(current), sections_in(proposed));
    Config config = load_without_errors(proposed, path);
    if (needs_net_admin(config) && !has_net_admin) leave_to_root("give the first listener an 'interface'");
    // Otherwise the next 'uci commit' could drop `user`, or bring out what was hidden in a value.
    for (const Problem& difference : uci_differences(proposed)) refuse_for(difference, path);
    return config;
}

}  // namespace coilgate::config
