#include "io/buffer/date.h"

#include <fcntl.h>

#include <array>
#include <cstdlib>
#include <ctime>
#include <random>

#include "base/descriptor.h"

namespace coilgate::buffer {
namespace {

/// Where the kernel does not tell, each run of the gateway counts as a boot.
std::int64_t boot_id() {
    std::array<unsigned char, 36> text{};
    const Descriptor file(open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
    const bool told = file && read(file.get(), text.data(), text.size()) > 0;
    std::uint64_t id = told ? 0 : std::random_device{}();
    for (const unsigned char each : text) id = id * 31 + each;
    return static_cast<std::int64_t>(id >> 1);
}

std::int64_t read_clock(clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return std::int64_t{time.tv_sec} * 1000 + time.tv_nsec / 1'000'000;
}

}  // namespace

// Unlike the monotonic clock this one counts a suspension, which would otherwise look like a setting of the
// date.
Stamp stamp_now() {
    static const std::int64_t boot = boot_id();
    return {read_clock(CLOCK_REALTIME), read_clock(CLOCK_BOOTTIME), boot};
}

std::optional<std::int64_t> true_date(const Stamp& stamp, std::optional<std::int64_t> boot_date) {
    if (!boot_date || *boot_date + stamp.uptime < earliest_date) return std::nullopt;
    // Otherwise it stays as it is to the millisecond, so that a second copy can be known by it.
    return std::abs(*boot_date - stamp.boot_date()) > least_step ? *boot_date + stamp.uptime : stamp.date;
}

}  // namespace coilgate::buffer
