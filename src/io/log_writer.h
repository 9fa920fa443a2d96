// Writes the log from a thread, so that a full pipe or a stuck syslog daemon stops nothing else.
#pragma once

#include <memory>

#include "base/log.h"
#include "base/pinned.h"

namespace coilgate::io {

class LogWriter : Pinned {
public:
    enum class Output : std::uint8_t { standard_error, syslog };
    /// Beyond this many bytes waiting, lines are dropped and counted.
    static constexpr std::size_t most_waiting = 256 * 1024;

    explicit LogWriter(Output output);
    /// Turns logging off, and waits a second at most for the lines that are left.
    ~LogWriter();

    /// Sends the log here, from this level up.
    void attach(log::Level level);

private:
    struct Shared;
    std::shared_ptr<Shared> shared_;
};

}  // namespace coilgate::io
