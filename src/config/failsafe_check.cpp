// A failsafe that the rules refuse must show at loading, and not when the link has died.
#include <algorithm>

#include "config/file.h"
#include "config/sections.h"
#include "points/profile/codec.h"
#include "rules/engine.h"

namespace coilgate::config {
namespace {

/// By what is known before the gateway runs: it has yet to look up host names.
rules::Decision judge(const rules::Engine& engine, const Config& config, const Device& device,
                      const modbus::Pdu& write) {
    const Unit& unit = *std::ranges::find(config.units, device.unit, &Unit::logical);
    const Link& link = link_of(device, config);
    std::vector<std::string> aliases;
    for (const Link& each : config.links) {
        if (each.identity == link.identity && each.fixed_unit.value_or(unit.physical) == unit.physical)
            aliases.push_back(each.name);
    }
    std::vector<IpAddress> addresses;
    if (const auto address = link.accept ? std::nullopt : IpAddress::parse(link.host))
        addresses.push_back(*address);
    const rules::Destination destination{aliases, addresses, link.port, unit.physical, unit.logical};
    const rules::Caller caller{.door = std::string(rules::points_door)};
    return engine.evaluate(
        {caller, modbus::Access(write), unit.logical, std::nullopt, {&link.name, 1}, &destination},
        device.policy);
}

/// Empty if the rules allow it.
std::string refusal(const rules::Engine& engine, const Config& config, const Device& device,
                    const profile::Point& point) {
    if (link_of(device, config).listen_only) return "its link only listens";
    // What the device will hold is not known, so the rest of a register and a factor are taken as 0.
    profile::Registers registers(point.quantity);
    try {
        registers =
            registers_for(point, want(point, point.failsafe->value),
                          profile::Registers(point.quantity + (point.factor ? point.factor->quantity : 0U)));
    } catch (const BadInput&) {
        if (!point.factor) return "it cannot be written";
    }
    const rules::Decision decision =
        judge(engine, config, device, write_of(*device.profile, point, registers));
    if (decision.verdict == rules::Verdict::allowed) return "";
    if (!decision.rule) return "no rule with via 'points' allows it, and the device's policy is 'deny'";
    return "it is denied by " + engine.rules()[*decision.rule].label;
}

}  // namespace

void check_failsafes(const Draft& draft, Config& config, Problems& problems) {
    if (config.gateway.failsafe_path.empty())
        config.gateway.failsafe_path = named_after(config.path, ".failsafe", "/etc/coilgate/state");
    // What is in that file and is no list of failsafes gets replaced.
    for (const std::string* other : {&config.gateway.key_path, &config.gateway.stats_file}) {
        if (!other->empty() && real_path(*other) == real_path(config.gateway.failsafe_path))
            problems.error(0, "failsafe_path names a file that has another use");
    }
    if (problems.errors() > 0) return;
    std::optional<rules::Engine> engine;
    for (const Device& device : config.devices) {
        for (const profile::Point& point : device.profile->points) {
            if (!point.failsafe || problems.hopeless()) continue;
            if (!engine) engine.emplace(config.rules);
            const std::string reason = refusal(*engine, config, device, point);
            if (reason.empty()) continue;
            problems.error(section_of(draft, device).line,
                           fmt::format("the failsafe {} of {}/{} would be refused: {}",
                                       quote(point.failsafe->value), device.name, point.name, reason));
        }
    }
}

}  // namespace coilgate::config
