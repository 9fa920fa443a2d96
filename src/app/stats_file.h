// The diagnostics in a file, and `coilgate status`, which reads it.
#pragma once

#include <functional>
#include <string>

#include "base/log.h"
#include "io/worker.h"

namespace coilgate::app {

class StatsFile : Pinned {
public:
    static constexpr Duration interval = 30s;

    StatsFile(Clock& clock, io::Worker& worker, std::function<std::string()> content);

    /// Writes it soon, and then at each interval. With an empty path, never.
    void configure(const std::string& path);

private:
    void write();

    io::Worker& worker_;
    std::function<std::string()> content_;
    std::string path_;
    std::string last_failure_;
    bool writing_ = false;
    Timer timer_;
};

}  // namespace coilgate::app
