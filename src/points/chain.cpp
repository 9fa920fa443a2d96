#include "points/chain.h"

#include <algorithm>
#include <utility>

#include "base/text.h"

namespace coilgate::points {
namespace {

std::vector<const config::Unit*> units_from(const config::Config& config, modbus::UnitId logical) {
    std::vector<const config::Unit*> units;
    for (std::optional next = logical; next; next = units.back()->failover)
        units.push_back(&*std::ranges::find(config.units, *next, &config::Unit::logical));
    return units;
}

}  // namespace

std::uint32_t Chain::Member::patience() const {
    return unit.health.offline_after > 0 ? unit.health.offline_after : config::HealthLimits{}.offline_after;
}

std::string Chain::place_of(const config::Config& config, modbus::UnitId logical) {
    std::string place;
    for (const config::Unit* unit : units_from(config, logical)) {
        const config::Link& link = *std::ranges::find(config.links, unit->link, &config::Link::name);
        place += fmt::format("{} {} {} {}\n", number(unit->logical), link.address(), number(unit->physical),
                             unit->line.to_string());
    }
    return place;
}

Chain::Chain(const config::Config& config, modbus::UnitId logical)
    : place_(place_of(config, logical)), source_{logical} {
    for (const config::Unit* unit : units_from(config, logical)) members_.push_back({*unit});
    configure(config);
}

void Chain::configure(const config::Config& config) {
    const auto units = units_from(config, unit().logical);
    for (std::size_t rank = 0; rank < members_.size(); ++rank) members_[rank].unit = *units[rank];
    polled_ = std::ranges::any_of(config.devices, [this](const config::Device& device) {
        return device.unit == unit().logical &&
               std::ranges::any_of(device.profile->points, &profile::Point::poll);
    });
}

/// The number of members, for a unit that is none of them.
std::size_t Chain::rank_of(modbus::UnitId logical) const {
    std::size_t rank = 0;
    while (rank < members_.size() && members_[rank].unit.logical != logical) ++rank;
    return rank;
}

bool Chain::has_spare() const {
    return polled_ && std::ranges::any_of(members_, [this](const Member& member) {
               return !member.given_up && member.unit.logical != source_.logical;
           });
}

Source Chain::source_of(const router::Result& result) const {
    const std::size_t rank = rank_of(result.served_by);
    const bool as_mapped = rank < members_.size() && result.served_beyond == members_[rank].unit.physical;
    return {result.served_by, as_mapped ? std::nullopt : result.served_beyond};
}

bool Chain::missed() {
    Member& member = members_[rank_of(source_.logical)];
    member.misses = std::min(member.misses + 1, member.patience());
    return member.misses == member.patience();
}

bool Chain::answered(const Stamp& stamp) {
    const std::size_t rank = rank_of(stamp.source.logical);
    if (rank == members_.size()) return false;
    bool changed = false;
    if (stamp.source != source_) {
        const std::size_t present = rank_of(source_.logical);
        const bool preferred = rank < present || (rank == present && !stamp.source.beyond);
        // A stand-in that has caught one request does not replace a source that may be well.
        if (!preferred && online_ != false && polled_) return false;
        changed = switch_to(stamp.source);
    }
    // Only those before the source are asked whether they are back, so the later ones get a fresh chance.
    for (std::size_t each = rank; each < members_.size(); ++each) members_[each] = {members_[each].unit};
    if (online_ == false) since_ = std::max(since_, stamp.moment);
    return std::exchange(online_, true) != true || changed;
}

bool Chain::give_up(Reason reason) {
    members_[rank_of(source_.logical)].given_up = true;
    if (has_spare()) return switch_to({std::ranges::find(members_, false, &Member::given_up)->unit.logical});
    lapse_ = std::move(reason);
    if (std::exchange(online_, false) == false) return false;
    since_ = next_moment();
    outage_ = true;
    return true;
}

bool Chain::switch_to(const Source& source) {
    source_ = source;
    members_[rank_of(source.logical)].misses = 0;
    since_ = next_moment();
    outage_ = false;
    lapse_ = std::make_shared<const std::string>(
        source.beyond ? fmt::format("not read yet from the peer's stand-in {}", number(*source.beyond))
                      : fmt::format("not read yet from unit {}", number(source.logical)));
    return true;
}

}  // namespace coilgate::points
