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
    PointRef ref;

    unsigned begin() const { return ref.first; }
    unsigned end() const { return ref.last + 1U; }
    auto group() const { return std::tie(unit, table, wide, interval); }
    bool operator<(const Wanted& other) const {
        if (group() != other.group()) return group() < other.group();
        return std::tie(ref.first, ref.device, ref.point) <
               std::tie(other.ref.first, other.ref.device, other.ref.point);
    }
};

struct Limits {
    std::uint16_t batch = UINT16_MAX;
    std::uint16_t gap = UINT16_MAX;
    RangeSet barred;

    /// The batch counts 16-bit words, so that a reply fits at either width.
    bool allow(unsigned begin, unsigned end, bool wide) const {
        return end - begin <= batch / (wide ? 2U : 1U) &&
               (end - begin == 1 || !barred.overlaps({begin + 1, end - 1}));
    }
};

Limits strictest(const config::Config& config, modbus::UnitId unit, profile::Table table) {
    const bool bits = is_bits(table);
    Limits limits;
    // Nobody knows which spans the line's master reads, and asking for each point by itself costs nothing.
    const auto mapped = std::ranges::find(config.units, unit, &config::Unit::logical);
    if (mapped != config.units.end() && std::ranges::any_of(config.links, [&](const config::Link& link) {
            return link.listen_only && link.name == mapped->link;
        }))
        limits.batch = 1;
    for (const config::Device& device : config.devices) {
        if (device.unit != unit) continue;
        const profile::Profile& own = *device.profile;
        limits.batch = std::min(limits.batch, bits ? own.max_batch_bits : own.max_batch_registers);
        limits.gap = std::min(limits.gap, bits ? own.max_gap_bits : own.max_gap_registers);
        limits.barred.add(own.never_span_in(table));
    }
    return limits;
}

/// The point's main piece, and those of its others that fit into one read with it, whatever the gap.
Range reach_of(const config::Config& config, modbus::UnitId unit, const profile::Point& point) {
    const profile::Layout layout(point);
    Range reach = layout.main().span();
    for (const profile::Piece& piece : layout) {
        if (piece == layout.main() || !piece.is_like(layout.main())) continue;
        const Range both{std::min(reach.first, piece.span().first), std::max(reach.last, piece.span().last)};
        if (strictest(config, unit, point.table).allow(both.first, both.last + 1, point.wide)) reach = both;
    }
    return reach;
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
            if (!point.poll || point.formula) continue;
            const Range reach = reach_of(config, device.unit, point);
            ref.first = static_cast<std::uint16_t>(reach.first);
            ref.last = static_cast<std::uint16_t>(reach.last);
            all.push_back({device.unit, point.table, point.wide, false,
                           point.interval == Duration::zero() ? device.interval : point.interval, ref});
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
        const Limits limits = strictest(config, first->unit, first->table);
        PlannedRead read{first->unit, first->table, first->ref.first, 0, first->interval};
        read.wide = first->wide;
        const auto fits = [&](unsigned end) {
            return end <= first->end() || limits.allow(first->begin(), end, first->wide);
        };
        unsigned end = first->end();
        for (auto next = first; next != all.end() && next->group() == first->group(); ++next) {
            if (next->begin() > end + limits.gap || !fits(next->begin() + 1)) break;
            if (next->planned || !fits(next->end())) continue;
            next->planned = true;
            end = std::max(end, next->end());
            read.points.push_back(next->ref);
        }
        read.count = static_cast<std::uint16_t>(end - first->begin());
        reads.push_back(std::move(read));
    }
    return reads;
}

std::vector<profile::Piece> pieces_beside(const config::Config& config, const PlannedRead& read) {
    std::vector<profile::Piece> pieces;
    for (const PointRef ref : read.points) {
        add_uncovered(config.devices[ref.device].profile->points[ref.point],
                      {read.table, read.wide, read.address, read.count}, pieces);
    }
    return pieces;
}

}  // namespace coilgate::report
