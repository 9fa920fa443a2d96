// `coilgate status`: the stats file of a running gateway, as a table or as JSON.
#include "report/status.h"

#include <fcntl.h>

#include <array>

#include "base/descriptor.h"
#include "base/text.h"
#include "cli/commands.h"
#include "io/system_error.h"

namespace coilgate::cli {

int status(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    const std::string& path = config->gateway.stats_file;
    if (path.empty())
        throw std::runtime_error(printable(config->path) +
                                 " gives the gateway section no stats_file, which this command reads");
    // The gateway's account makes this file, and must not lead root to a device or leave it waiting at a
    // pipe.
    const Descriptor file(open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    if (!file) io::fail("is the gateway running? Cannot read " + printable(path));
    std::string json;
    std::array<char, 4096> piece{};
    for (ssize_t size = 0;
         json.size() < 64 * 1024 * 1024 && (size = read(file.get(), piece.data(), piece.size())) > 0;) {
        json.append(piece.data(), static_cast<std::size_t>(size));
    }
    try {
        fmt::print("{}", arguments.has("json")
                             ? report::status_summary(json)
                             : report::status_table(json, std::chrono::system_clock::now()));
    } catch (const BadInput& error) {
        throw std::runtime_error(printable(path) + ": " + error.what());
    }
    return 0;
}

}  // namespace coilgate::cli
