// Times for what is stored, on a machine that boots with a wrong date and has it set later.
#pragma once

#include <cstdint>
#include <optional>

#include "base/time.h"

namespace coilgate::buffer {

/// When something happened, in milliseconds.
struct Stamp {
    std::int64_t date = 0;    ///< since 1970, as the machine had it then
    std::int64_t uptime = 0;  ///< which no setting of the date changes
    std::int64_t boot = 0;    ///< names the boot that the uptime counts from

    /// The date of the boot, as the machine had it then.
    std::int64_t boot_date() const { return date - uptime; }
};

/// Any earlier date is that of a machine which has none: 2025-01-01.
inline constexpr std::int64_t earliest_date = 1'735'689'600'000;
/// The date has been set if it moves by more than this against the uptime.
inline constexpr std::int64_t least_step = 2000;

Stamp stamp_now();

/// The stamp's date, corrected by the true date of its boot. Nothing if that is not known.
std::optional<std::int64_t> true_date(const Stamp& stamp, std::optional<std::int64_t> boot_date);

}  // namespace coilgate::buffer
