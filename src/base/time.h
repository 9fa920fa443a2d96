#pragma once

#include <chrono>

namespace coilgate {

// Monotonic throughout: routers boot with the wrong date, and their wall clock jumps when it is set.
using Duration = std::chrono::steady_clock::duration;
using TimePoint = std::chrono::steady_clock::time_point;

using namespace std::chrono_literals;

constexpr long long milliseconds(Duration duration) {
    return std::chrono::duration_cast<std::chrono::milliseconds>(duration).count();
}

}  // namespace coilgate
