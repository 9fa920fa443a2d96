#pragma once

#include <ctime>
#include <optional>
#include <string>
#include <vector>

#include "base/arguments.h"
#include "base/time.h"

namespace coilgate::bench {

inline double seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

/// Times a load, and says when it is over. The measured window opens and closes at a good reply, so that the
/// rate of a slow line is not rounded to whole requests.
class Meter {
public:
    explicit Meter(const Arguments& arguments);

    /// Whether further requests are to be sent.
    bool running() const { return phase_ != Phase::over; }
    /// Throws std::runtime_error if good replies have stopped coming.
    void check_progress(TimePoint now) const;

    void count_good(TimePoint sent, TimePoint now);
    /// A request that should have succeeded, but was refused or lost.
    void count_error(std::string_view reason);

    /// Prints the figures, and the first error on standard error.
    void report();

private:
    enum class Phase : std::uint8_t { warming_up, measuring, over };
    struct Mark {
        TimePoint time;
        Duration cpu{};
        std::uint64_t good = 0;
        std::uint64_t errors = 0;
    };
    Mark mark(TimePoint now) const;
    float percentile(std::size_t percent);

    Duration warm_up_;
    Duration duration_;
    std::uint32_t requests_;
    std::optional<clockid_t> cpu_clock_;

    Phase phase_ = Phase::warming_up;
    TimePoint start_;
    TimePoint last_good_;
    Mark opened_;
    Mark closed_;
    std::uint64_t good_ = 0;
    std::uint64_t errors_ = 0;
    std::string first_error_;
    std::vector<float> latencies_;  ///< seconds
};

}  // namespace coilgate::bench
