#include "io/host_files.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>

#include "base/text.h"

namespace coilgate::io {
namespace {

using Words = std::vector<std::string_view>;

/// Hands over each line that has a keyword and a value. False if the file cannot be opened.
bool each_line(const char* path, const std::function<void(std::string_view, const Words&)>& take) {
    const auto close = [](std::FILE* file) { std::fclose(file); };
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path, "re"), close);
    if (!file) return false;
    char* buffer = nullptr;
    for (std::size_t room = 0; getline(&buffer, &room, file.get()) > 0;) {
        const std::string_view text = buffer;
        const Words line = words(text.substr(0, text.find_first_of("#;")));
        if (line.size() > 1) take(line.front(), Words(line.begin() + 1, line.end()));
    }
    std::free(buffer);
    return true;
}

std::vector<std::string> own_domain() {
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    const std::string_view name = host.data();
    const std::size_t dot = name.find('.');
    return dot == std::string_view::npos ? std::vector<std::string>()
                                         : std::vector{std::string(name.substr(dot + 1))};
}

}  // namespace

std::vector<IpAddress> listed_addresses(const std::string& name) {
    const std::string wanted = lower(name);
    std::vector<IpAddress> addresses;
    const auto take = [&](std::string_view first, const Words& names) {
        if (std::ranges::find(names, wanted, lower) == names.end()) return;
        if (const auto address = IpAddress::parse(first)) addresses.push_back(*address);
    };
    if (!each_line(hosts_file, take)) {
        for (const char* address : {"127.0.0.1", "::1"}) take(address, {"localhost"});
    }
    return addresses;
}

ResolverSettings ResolverSettings::read() {
    ResolverSettings settings{.domains = own_domain()};
    std::uint64_t seconds = 2;
    std::uint64_t attempts = 3;
    each_line(resolv_conf, [&](std::string_view keyword, const Words& values) {
        if (keyword == "search" || keyword == "domain") settings.domains = {values.begin(), values.end()};
        if (keyword == "nameserver" && settings.servers.size() < most_servers)
            settings.servers.emplace_back(values.front());
        if (keyword != "options") return;
        for (const std::string_view value : values) {
            const auto take = [&](std::string_view option, std::uint64_t& number) {
                if (value.starts_with(option))
                    number = to_unsigned(value.substr(option.size())).value_or(number);
            };
            take("ndots:", settings.least_dots);
            take("timeout:", seconds);
            take("attempts:", attempts);
        }
    });
    if (settings.servers.empty()) settings.servers.emplace_back("127.0.0.1");
    // The limits are those of resolv.conf(5).
    settings.timeout = std::chrono::seconds(std::clamp<std::uint64_t>(seconds, 1, 30) *
                                            std::clamp<std::uint64_t>(attempts, 1, 5));
    return settings;
}

std::vector<std::string> ResolverSettings::full_names(const std::string& name) const {
    if (name.ends_with('.')) return {name};
    std::vector<std::string> names;
    for (const std::string& domain : domains) {
        if (const std::size_t start = domain.find_first_not_of('.'); start != std::string::npos)
            names.push_back(name + "." + domain.substr(start));
    }
    const bool itself_first = static_cast<std::uint64_t>(std::ranges::count(name, '.')) >= least_dots;
    names.insert(itself_first ? names.begin() : names.end(), name);
    return names;
}

}  // namespace coilgate::io
