#include "io/log_writer.h"

#include <sys/stat.h>
#include <syslog.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>

#include "io/worker.h"

namespace coilgate::io {
namespace {

using log::Level;

struct Line {
    Level level;
    std::chrono::system_clock::time_point time;
    std::string text;
};

int priority(Level level) {
    constexpr std::array priorities{LOG_ERR, LOG_WARNING, LOG_INFO, LOG_INFO, LOG_DEBUG};
    return priorities.at(static_cast<std::size_t>(level));
}

/// Whether standard error goes to systemd's journal, which stamps the time and reads "<6>" as a priority.
bool goes_to_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat status {};
    return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
           stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

std::string stamp(std::chrono::system_clock::time_point time) {
    const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
    std::tm local{};
    std::array<char, 32> text{};
    std::strftime(text.data(), text.size(), "%F %T", localtime_r(&seconds, &local));
    return fmt::format("{}.{:03} ", text.data(), milliseconds(time.time_since_epoch()) % 1000);
}

void write_line(const Line& line, LogWriter::Output output) {
    static const bool journal = goes_to_journal();
    const char* label = line.level == Level::error     ? "error: "
                        : line.level == Level::warning ? "warning: "
                                                       : "";
    if (output == LogWriter::Output::syslog)
        return syslog(priority(line.level), "%s%s", label, line.text.c_str());
    const std::string text =
        (journal ? fmt::format("<{}>", priority(line.level)) : stamp(line.time)) + label + line.text + '\n';
    for (std::string_view rest = text; !rest.empty();) {
        const ssize_t size = write(STDERR_FILENO, rest.data(), rest.size());
        if (size <= 0) return;
        rest.remove_prefix(static_cast<std::size_t>(size));
    }
}

}  // namespace

struct LogWriter::Shared {
    std::mutex mutex;
    std::condition_variable changed;
    std::vector<Line> lines;
    std::size_t waiting = 0;
    std::size_t dropped = 0;
    bool ending = false;
    bool ended = false;
    std::thread thread;

    void add(Level level, std::string text) {
        const std::lock_guard lock(mutex);
        if (waiting > most_waiting) return static_cast<void>(++dropped);
        waiting += text.size() + sizeof(Line);
        lines.push_back({level, std::chrono::system_clock::now(), std::move(text)});
        changed.notify_all();
    }

    void run(Output output) {
        std::unique_lock lock(mutex);
        while (changed.wait(lock, [this] { return ending || !lines.empty(); }), !lines.empty()) {
            std::vector<Line> batch = std::exchange(lines, {});
            if (dropped > 0)
                batch.push_back({Level::warning, batch.back().time,
                                 fmt::format("the log is too slow: dropped {} lines", dropped)});
            waiting = dropped = 0;
            lock.unlock();
            for (const Line& line : batch) write_line(line, output);
            lock.lock();
        }
        ended = true;
        changed.notify_all();
    }
};

LogWriter::LogWriter(Output output) : shared_(std::make_shared<Shared>()) {
    if (output == Output::syslog) openlog("coilgate", LOG_PID | LOG_NDELAY, LOG_DAEMON);
    shared_->thread = start_thread([shared = shared_, output] { shared->run(output); });
}

void LogWriter::attach(Level level) {
    log::configure(level, [shared = shared_.get()](Level of_line, std::string text) {
        shared->add(of_line, std::move(text));
    });
}

LogWriter::~LogWriter() {
    log::configure(Level::error, {});
    std::unique_lock lock(shared_->mutex);
    shared_->ending = true;
    shared_->changed.notify_all();
    const bool ended = shared_->changed.wait_for(lock, 1s, [this] { return shared_->ended; });
    lock.unlock();
    ended ? shared_->thread.join() : shared_->thread.detach();
}

}  // namespace coilgate::io
