#include "base/log.h"

#include "base/text.h"

namespace coilgate::log {
namespace {

constexpr std::size_t longest_line = 1200;

Level threshold = Level::info;
Sink current_sink;

}  // namespace

void configure(Level level, Sink sink) {
    threshold = level;
    current_sink = std::move(sink);
}

bool enabled(Level level) { return level <= threshold && current_sink; }

void vwrite(Level level, fmt::string_view format, fmt::format_args arguments) {
    current_sink(level, printable(fmt::vformat(format, arguments).substr(0, longest_line)));
}

bool Limiter::admits(Level level, TimePoint now) {
    if (!enabled(level)) return false;
    if (now >= window_end_) {
        if (left_out_ > 0) write(level, "left out {} lines about {}", left_out_, subject_);
        window_end_ = now + window;
        written_ = 0;
        left_out_ = 0;
    }
    if (written_ == lines_per_window) {
        ++left_out_;
        return false;
    }
    ++written_;
    return true;
}

}  // namespace coilgate::log
