#include "app/stats_file.h"

#include <fcntl.h>

#include <array>

#include "cli/commands.h"
#include "io/staged_file.h"
#include "io/system_error.h"
#include "report/status.h"

namespace coilgate::app {

StatsFile::StatsFile(Clock& clock, io::Worker& worker, std::function<std::string()> content)
    : worker_(worker), content_(std::move(content)), timer_(clock, [this] { write(); }) {}

void StatsFile::configure(const std::string& path) {
    path_ = path;
    path.empty() ? timer_.stop()
                 : timer_.start(500ms);  // once the lines are open, and the broker has answered
}

void StatsFile::write() {
    timer_.start(writing_ ? 1s : interval);
    if (std::exchange(writing_, true)) return;
    const auto failure = std::make_shared<std::string>();
    worker_.post(
        [failure, path = path_, content = content_()] {
            try {
                io::StagedFile(path, content, io::StagedFile::Care::transient).commit();
            } catch (const std::runtime_error& error) {
                *failure = error.what();
            }
        },
        [this, failure] {
            writing_ = false;
            if (!failure->empty() && *failure != last_failure_)
                log::write(log::Level::warning, "stats_file: {}", *failure);
            last_failure_ = *failure;
        });
}

int status(const Arguments& arguments) {
    const auto config = load_config(config_path(arguments), false);
    if (!config) return 1;
    const std::string& path = config->gateway.stats_file;
    if (path.empty())
        throw std::runtime_error(printable(config->path) +
                                 " gives the gateway section no stats_file, which this command reads");
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file) io::fail("is the gateway running? Cannot read " + printable(path));
    std::string json;
    std::array<char, 4096> piece{};
    for (ssize_t size = 0;
         json.size() < 64 * 1024 * 1024 && (size = read(file.get(), piece.data(), piece.size())) > 0;) {
        json.append(piece.data(), static_cast<std::size_t>(size));
    }
    try {
        fmt::print("{}", report::status_table(json, std::chrono::system_clock::now()));
    } catch (const BadInput& error) {
        throw std::runtime_error(printable(path) + ": " + error.what());
    }
    return 0;
}

}  // namespace coilgate::app
