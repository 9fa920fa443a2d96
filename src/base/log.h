// Logging, for the event loop's thread. Where the lines go is the sink's business.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "base/format.h"
#include "base/time.h"

namespace coilgate::log {

/// `verbose` adds a line for each request and `debug` one for each frame.
enum class Level : std::uint8_t { error, warning, info, verbose, debug };

using Sink = std::function<void(Level, std::string line)>;

/// Lines at `level` and more serious ones go to `sink`, made printable. Without a sink nothing is logged.
void configure(Level level, Sink sink);
bool enabled(Level level);
void vwrite(Level level, fmt::string_view format, fmt::format_args arguments);

template <typename... Args>
void write(Level level, fmt::format_string<Args...> format, Args&&... arguments) {
    if (enabled(level)) vwrite(level, format, fmt::make_format_args(arguments...));
}

/// Bounds the lines about one kind of event that outsiders can cause at will.
class Limiter {
public:
    static constexpr unsigned lines_per_window = 50;
    static constexpr Duration window = 10s;

    /// `subject` is plural, and ends the line "left out 7 lines about ...".
    explicit Limiter(std::string_view subject) : subject_(subject) {}

    /// Whether to write a line now. The first one after a gap is preceded by a count of those left out.
    bool admits(Level level, TimePoint now);

private:
    std::string_view subject_;
    TimePoint window_end_;
    unsigned written_ = 0;
    std::uint64_t left_out_ = 0;
};

}  // namespace coilgate::log
