// The file that keeps failsafes armed over a restart. It is there only while one is armed.
#pragma once

#include "io/worker.h"
#include "points/failsafes.h"

namespace coilgate::app {

class FailsafeFile : Pinned {
public:
    static constexpr Duration retry_time = 10s;

    /// The worker must end before this does.
    FailsafeFile(Clock& clock, io::Worker& worker, points::Failsafes& failsafes);

    /// After the failsafes. The first call reads the file, and blocks.
    void configure(const std::string& path);
    /// Empty while the file works.
    const std::string& error() const { return error_; }

private:
    void restore();
    void save(const std::string& path, std::string text);

    io::Worker& worker_;
    points::Failsafes& failsafes_;
    std::string path_;
    std::string saved_;
    std::string error_;
    Timer retry_timer_;
};

}  // namespace coilgate::app
