#include "points/plan.h"

#include <algorithm>
#include <tuple>

namespace coilgate::report {
namespace {

struct Wanted {
    modbus::UnitId unit;
    profile::Table table;
    bool wide;
    bool planned;
    Duration interval;
    unsigned begin;
    unsigned end;
    PointRef ref;

    auto group() const { return std::tie(unit, table, wide, interval); }
    bool operator<(const Wanted& other) const {
        if (group() != other.group()) return group() < other.group();
        return std::tie(begin, ref.device, ref.point) <
               std::tie(other.begin, other.ref.device, other.ref.point);
    }
};

struct Limits {
    std::uint16_t batch = UINT16_MAX;
    std::uint16_t gap = UINT16_MAX;
};

Limits strictest(const config::Config& config, modbus::UnitId unit, bool bits) {
    Limits limits;
    for (const config::Device& device : config.devices) {
        if (device.unit != unit) continue;
        const profile::Profile& own = *device.profile;
        limits.batch = std::min(limits.batch, bits ? own.max_batch_bits : own.max_batch_registers);
        limits.gap = std::min(limits.gap, bits ? own.max_gap_bits : own.max_gap_registers);
    }
    return limits;
}

std::vector<Wanted> polled_points(const config::Config& config) {
    std::size_t most = 0;
    for (const config::Device& device : config.devices) most += device.profile->points.size();
    std::vector<Wanted> all;
    all.reserve(most);
    for (PointRef ref; ref.device < config.devices.size(); ++ref.device) {
        const config::Device& device = config.devices[ref.device];
        for (ref.point = 0; ref.point < device.profile->points.size(); ++ref.point) {
            const profile::Point& point = device.profile->points[ref.point];
            if (!point.poll) continue;
            all.push_back({device.unit, point.table, point.wide, false,
                           point.interval == Duration::zero() ? device.interval : point.interval,
                           point.address, unsigned{point.address} + point.extent(), ref});
        }
    }
    std::sort(all.begin(), all.end());
    return all;
}

}  // namespace

// Each read starts at the lowest point that is left, and takes every point that it can reach and hold. No
// plan has fewer reads: whichever read of another plan has that lowest point holds no more than this one. And
// taking this one's points out of its other reads opens no gap there, since a point that starts before one of
// them and was passed over ends beyond them all.
std::vector<PlannedRead> plan_reads(const config::Config& config) {
    std::vector<Wanted> all = polled_points(config);
    std::vector<PlannedRead> reads;
    for (auto first = all.begin(); first != all.end(); ++first) {
        if (first->planned) continue;
        const Limits limits = strictest(config, first->unit, is_bits(first->table));
        // The batch counts 16-bit words, so that a reply fits at either width.
        const unsigned limit = std::max(first->begin + limits.batch / (first->wide ? 2U : 1U), first->end);
        PlannedRead read{first->unit, first->table, static_cast<std::uint16_t>(first->begin), 0,
                         first->interval};
        read.wide = first->wide;
        unsigned end = first->end;
        for (auto next = first; next != all.end() && next->group() == first->group(); ++next) {
            if (next->begin > end + limits.gap || next->begin >= limit) break;
            if (next->planned || next->end > limit) continue;
            next->planned = true;
            end = std::max(end, next->end);
            read.points.push_back(next->ref);
        }
        read.count = static_cast<std::uint16_t>(end - first->begin);
        reads.push_back(std::move(read));
    }
    return reads;
}

}  // namespace coilgate::report
