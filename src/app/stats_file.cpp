#include "app/stats_file.h"

#include "base/log.h"
#include "io/staged_file.h"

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

}  // namespace coilgate::app
