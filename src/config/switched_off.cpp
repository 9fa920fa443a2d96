// What is kept of links and units that are switched off. They are not checked, so nothing here is an error.
#include <map>

#include "config/sections.h"

namespace coilgate::config {
namespace {

using OffUnits = std::map<modbus::UnitId, Unit>;

bool is_in_use(modbus::UnitId logical, const Config& config) {
    return std::ranges::find(config.units, logical, &Unit::logical) != config.units.end();
}

void add_off_units(const UnitSection& section, const Link* link, const Config& config, OffUnits& units) {
    for (std::size_t index = 0; index < section.logical.size(); ++index) {
        const auto paired = [index](const std::vector<modbus::UnitId>& ids) {
            return ids.size() == 1      ? std::optional(ids[0])
                   : index < ids.size() ? std::optional(ids[index])
                                        : std::nullopt;
        };
        Unit unit{.logical = section.logical[index], .failover_writes = section.unit.failover_writes};
        if (link != nullptr) {
            unit.link = link->name;
            unit.physical = link->fixed_unit.value_or(paired(section.physical).value_or(unit.logical));
            unit.failover = paired(section.failover);
        }
        if (!is_in_use(unit.logical, config)) units.emplace(unit.logical, unit);
    }
}

/// The unit, with the first of its stand-ins that is in use as its failover.
Unit with_stand_in(Unit unit, const OffUnits& units, const Config& config) {
    for (std::size_t steps = 0; unit.failover && !is_in_use(*unit.failover, config); ++steps) {
        const auto next = units.find(*unit.failover);
        unit.failover.reset();
        if (next == units.end() || steps == units.size()) break;
        unit.failover = next->second.failover;
        if (next->second.failover_writes == FailoverWrites::never)
            unit.failover_writes = FailoverWrites::never;
    }
    return unit;
}

}  // namespace

void add_switched_off(const Draft& draft, Config& config) {
    std::vector<Link>& links = config.switched_off.links;
    for (const auto& link : draft.links) {
        if (!link.enabled && !link.value.name.empty()) links.emplace_back(link.value).enabled = false;
    }
    OffUnits units;
    for (const auto& section : draft.units) {
        const auto link = std::ranges::find(links, section.value.unit.link, &Link::name);
        if (section.enabled && link != links.end()) add_off_units(section.value, &*link, config, units);
    }
    for (const auto& section : draft.units) {
        if (!section.enabled) add_off_units(section.value, nullptr, config, units);
    }
    for (const auto& [logical, unit] : units)
        config.switched_off.units.push_back(with_stand_in(unit, units, config));
}

}  // namespace coilgate::config
