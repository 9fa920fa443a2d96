#pragma once

#include <string>

#include "base/log.h"
#include "base/text.h"

namespace coilgate::io {

/// Logs that something cannot be reached, once for each cause, and that it is back.
class OutageLog {
public:
    explicit OutageLog(std::string subject) : subject_(std::move(subject)) {}

    void report(const std::string& reason, TimePoint now) {
        if (reason == reason_) return;
        reason_ = reason;
        if (limiter().admits(log::Level::warning, now))
            log::write(log::Level::warning, "{}: {}", subject_, reason);
    }

    void clear(TimePoint now, std::string_view news = "is open again") {
        if (reason_.empty()) return;
        reason_.clear();
        if (limiter().admits(log::Level::info, now)) log::write(log::Level::info, "{} {}", subject_, news);
    }

    const std::string& subject() const { return subject_; }
    const std::string& reason() const { return reason_; }

private:
    static log::Limiter& limiter() {
        static log::Limiter shared("connections and lines that fail");
        return shared;
    }

    std::string subject_;
    std::string reason_;
};

/// For -d.
inline void log_frame(std::string_view subject, std::string_view direction, Bytes bytes) {
    if (log::enabled(log::Level::debug))
        log::write(log::Level::debug, "{} {} {}", subject, direction, to_hex(bytes, " "));
}

}  // namespace coilgate::io
