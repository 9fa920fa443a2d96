#include "test/bench/meter.h"

#include <algorithm>
#include <cstdio>

#include "base/format.h"
#include "base/text.h"
#include "cli/tools/system.h"

namespace coilgate::bench {
namespace {

constexpr std::uint32_t hour_in_ms = 3'600'000;
constexpr Duration longest_stall = 15s;

}  // namespace

Meter::Meter(const Arguments& arguments)
    : warm_up_(1ms * arguments.number("warm-up", 0, hour_in_ms, 0)),
      duration_(1ms * arguments.number("duration", 1, hour_in_ms, 1000)),
      requests_(arguments.number("requests", 1, UINT32_MAX, UINT32_MAX)),
      start_(tools::now()),
      last_good_(start_) {
    if (!arguments.has("pid")) return;
    // Unlike /proc/PID/stat, this clock is finer than a tick. It includes the threads that have ended.
    const auto pid = static_cast<pid_t>(arguments.number("pid", 1, INT32_MAX, 0));
    if (const int error = clock_getcpuclockid(pid, &cpu_clock_.emplace()); error != 0) {
        tools::fail("cannot read the CPU time of", "the process", error);
    }
}

void Meter::check_progress(TimePoint now) const {
    if (now - last_good_ < longest_stall) return;
    throw std::runtime_error(fmt::format("no good reply for {} s; {}", seconds(longest_stall),
                                         errors_ == 0 ? "no error either" : printable(first_error_)));
}

void Meter::count_good(TimePoint sent, TimePoint now) {
    ++good_;
    last_good_ = now;
    if (phase_ == Phase::warming_up && now - start_ >= warm_up_) {
        phase_ = Phase::measuring;
        opened_ = mark(now);
    } else if (phase_ == Phase::measuring) {
        latencies_.push_back(static_cast<float>(seconds(now - sent)));
        if (now - opened_.time < duration_ && latencies_.size() < requests_) return;
        phase_ = Phase::over;
        closed_ = mark(now);
    }
}

void Meter::count_error(std::string_view reason) {
    if (errors_++ == 0) first_error_ = reason;
}

Meter::Mark Meter::mark(TimePoint now) const {
    timespec cpu{};
    if (cpu_clock_ && clock_gettime(*cpu_clock_, &cpu) != 0) {
        tools::fail("cannot read the CPU time of", "the process");
    }
    return {now, 1s * cpu.tv_sec + 1ns * cpu.tv_nsec, good_, errors_};
}

float Meter::percentile(std::size_t percent) {
    const auto rank = latencies_.begin() + static_cast<std::ptrdiff_t>(latencies_.size() * percent / 100);
    std::ranges::nth_element(latencies_, rank);
    return *rank;
}

void Meter::report() {
    if (errors_ > 0) fmt::print(stderr, "{}\n", printable(first_error_));
    const auto measured = static_cast<double>(latencies_.size());
    tools::print_line(fmt::format(
        R"({{"rate": {}, "rate_from_start": {}, "p50": {}, "p99": {}, "cpu": {}, )"
        R"("good": {}, "errors": {}, "errors_after_warm_up": {}}})",
        measured / seconds(closed_.time - opened_.time),
        static_cast<double>(closed_.good) / seconds(closed_.time - start_), percentile(50), percentile(99),
        seconds(closed_.cpu - opened_.cpu) / measured, good_, errors_, errors_ - opened_.errors));
}

}  // namespace coilgate::bench
