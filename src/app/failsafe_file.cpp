#include "app/failsafe_file.h"

#include <unistd.h>

#include "base/log.h"
#include "config/file.h"
#include "io/staged_file.h"
#include "io/system_error.h"

namespace coilgate::app {

FailsafeFile::FailsafeFile(Clock& clock, io::Worker& worker, points::Failsafes& failsafes)
    : worker_(worker),
      failsafes_(failsafes),
      retry_timer_(clock, [this] { save(path_, failsafes_.armed()); }) {}

void FailsafeFile::configure(const std::string& path) {
    const std::string before = std::exchange(path_, path);
    if (before.empty()) {
        restore();
        const auto follow = [this] {
            if (std::string text = failsafes_.armed(); text != saved_) save(path_, std::move(text));
        };
        failsafes_.on_change(follow);
        follow();
    } else if (before != path_) {
        error_.clear();
        if (saved_.empty()) return;
        save(before, "");
        save(path_, failsafes_.armed());
    }
}

void FailsafeFile::restore() {
    try {
        if (config::exists(path_)) {
            const std::string text = config::read_file(path_);
            failsafes_.restore(text);
            saved_ = text;
        }
        // Then the last run could not have noted what it had armed either.
        if (access(path_.substr(0, path_.rfind('/') + 1).c_str(), W_OK) != 0) io::fail("its folder");
    } catch (const std::runtime_error& fault) {
        error_ = fmt::format("{}: {}", printable(path_), fault.what());
        failsafes_.arm_all("failsafe_path " + error_);
    }
}

void FailsafeFile::save(const std::string& path, std::string text) {
    saved_ = text;
    const auto failure = std::make_shared<std::string>();
    worker_.post(
        [failure, path, text = std::move(text)] {
            try {
                if (!text.empty()) return io::StagedFile(path, text, io::StagedFile::Care::durable).commit();
                if (config::exists(path) && unlink(path.c_str()) != 0)
                    io::fail("cannot remove " + printable(path));
            } catch (const std::runtime_error& fault) {
                *failure = fault.what();
            }
        },
        [this, failure] {
            if (!failure->empty() && *failure != error_)
                log::write(log::Level::warning, "failsafe_path: {}; a restart may not know what is armed",
                           *failure);
            error_ = *failure;
            error_.empty() ? retry_timer_.stop() : retry_timer_.start(retry_time);
        });
}

}  // namespace coilgate::app
