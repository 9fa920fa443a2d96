#include "rules/match.h"

#include <algorithm>
#include <tuple>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::rules {
namespace {

bool listed(const Names& names, std::string_view name) {
    return std::ranges::find(names, name) != names.end();
}

bool any_listed(const Names& names, std::span<const std::string> candidates) {
    return std::ranges::any_of(candidates, [&](const std::string& name) { return listed(names, name); });
}

bool within(const std::vector<Cidr>& networks, const IpAddress& address) {
    return std::ranges::any_of(networks, [&](const Cidr& network) { return network.contains(address); });
}

/// An allow rule looks at what the request says, and must cover all of it.
struct Covering {
    static bool slave_id(const RangeSet& set, const Query& query) { return set.contains(number(query.unit)); }

    static bool ip(const std::vector<Cidr>& networks, const Query& query) {
        return query.named ? within(networks, query.named->address) : networks.empty();
    }

    static bool port(const RangeSet& set, const Query& query) {
        return query.named && set.contains(query.named->port);
    }

    static bool link(const Names& names, const Query& query) { return any_listed(names, query.links); }

    static bool address(const RangeSet& set, const modbus::Access& access) {
        return !access.spans().empty() &&
               std::ranges::all_of(access.spans(), [&](Range span) { return set.covers(span); });
    }

    static bool value(const RangeSet& set, const modbus::Access& access) {
        for (std::size_t index = 0; index < access.value_count(); ++index) {
            if (!set.contains(access.value(index))) return false;
        }
        return access.value_count() > 0;
    }
};

/// A deny rule also looks at where the request is routed, and matches any overlap or doubt.
struct Touching {
    static bool slave_id(const RangeSet& set, const Query& query) {
        const Destination* to = query.destination;
        return Covering::slave_id(set, query) ||
               (to != nullptr && (set.contains(number(to->physical)) || set.contains(number(to->logical))));
    }

    static bool ip(const std::vector<Cidr>& networks, const Query& query) {
        if (networks.empty() || (query.named && within(networks, query.named->address))) return true;
        return query.destination != nullptr &&
               std::ranges::any_of(query.destination->addresses,
                                   [&](const IpAddress& address) { return within(networks, address); });
    }

    static bool port(const RangeSet& set, const Query& query) {
        const Destination* to = query.destination;
        return Covering::port(set, query) || (to != nullptr && to->port != 0 && set.contains(to->port));
    }

    static bool link(const Names& names, const Query& query) {
        return Covering::link(names, query) ||
               (query.destination != nullptr && any_listed(names, query.destination->links));
    }

    static bool address(const RangeSet& set, const modbus::Access& access) {
        return access.spans().empty() ||
               std::ranges::any_of(access.spans(), [&](Range span) { return set.overlaps(span); });
    }

    static bool value(const RangeSet& set, const modbus::Access& access) {
        for (std::size_t index = 0; index < access.value_count(); ++index) {
            // Whoever denies "1000-65535" means all from 1000 up, also in a 32-bit register.
            const std::uint32_t value = access.value(index);
            if (set.contains(value) || (value > UINT16_MAX && set.ranges().back().last == UINT16_MAX))
                return true;
        }
        return access.writes() && access.value_count() == 0;
    }
};

template <typename How>
Mismatch match_as(const Rule& rule, const Query& query, Mismatch ignored) {
    using enum Mismatch;
    const Caller& caller = query.caller;
    if (!rule.function.empty() && !rule.function.contains(query.access.function())) return function;
    if (!rule.slave_id.empty() && ignored != slave_id && !How::slave_id(rule.slave_id, query))
        return slave_id;
    if (!rule.address.empty() && !How::address(rule.address, query.access)) return address;
    const bool denied_behind =
        rule.action == Action::deny && !caller.behind.empty() && rule.applies_to(caller.behind);
    if (!rule.applies_to(caller.door) && !denied_behind) return via;
    if (ignored != ip && !How::ip(rule.ip, query)) return ip;
    if (!rule.port.empty() && !How::port(rule.port, query)) return port;
    if (!rule.link.empty() && ignored != ip && !How::link(rule.link, query)) return link;
    if (!rule.client.empty() && !(caller.client && within(rule.client, *caller.client))) return client;
    if (!rule.peer.empty() && !listed(rule.peer, caller.peer)) return peer;
    if (!rule.role.empty() && !listed(rule.role, caller.role)) return role;
    if (!rule.value.empty() && !How::value(rule.value, query.access)) return value;
    return none;
}

std::string explain_address(const Rule& rule, const modbus::Access& access) {
    if (access.spans().empty())
        return fmt::format("the addresses of function {} cannot be known", access.function());
    RangeSet asked;
    for (const Range span : access.spans()) asked.add(span);
    RangeSet registers;
    for (const Range range : rule.address.ranges()) registers.add({range.first + 1, range.last + 1});
    return fmt::format("address {} is {} its address {} (register_address {})", asked.to_string(),
                       rule.action == Action::allow ? "not wholly inside" : "outside",
                       rule.address.to_string(), registers.to_string());
}

}  // namespace

bool Rule::applies_to(std::string_view door) const {
    if (via.empty()) return action == Action::deny || door == mqtt_door;
    return listed(via, door) || listed(via, any_door);
}

bool Rule::acts_like(const Rule& other) const {
    const auto options = [](const Rule& r) {
        return std::tie(r.action, r.slave_id, r.address, r.function, r.via, r.ip, r.port, r.link, r.client,
                        r.peer, r.role, r.value, r.max_rate);
    };
    return options(*this) == options(other);
}

Mismatch match(const Rule& rule, const Query& query, Mismatch ignored) {
    return rule.action == Action::allow ? match_as<Covering>(rule, query, ignored)
                                        : match_as<Touching>(rule, query, ignored);
}

std::string explain(Mismatch mismatch, const Rule& rule, const Query& query) {
    switch (mismatch) {
    case Mismatch::none: break;
    case Mismatch::function:
        return fmt::format("function {} is not in its function {}", query.access.function(),
                           rule.function.to_string());
    case Mismatch::slave_id:
        return fmt::format("unit {} is not in its slave_id {}", number(query.unit),
                           rule.slave_id.to_string());
    case Mismatch::address: return explain_address(rule, query.access);
    case Mismatch::via: return fmt::format("its via does not include {}", quote(query.caller.door));
    case Mismatch::ip:
        if (rule.ip.empty()) return "it has no ip, so it admits no request that names its own host";
        if (query.named) return fmt::format("{} is not in its ip", query.named->address.to_string());
        return rule.action == Action::allow ? "it has an ip, and the request names no host"
                                            : "the request goes to no address in its ip";
    case Mismatch::port: return fmt::format("the request does not go to its port {}", rule.port.to_string());
    case Mismatch::link: return "the request does not go to its link";
    case Mismatch::client: return "the master's address is not in its client";
    case Mismatch::peer: return "the request does not come from its peer";
    case Mismatch::role: return "the master does not have its role";
    case Mismatch::value:
        if (!query.access.writes()) return "it has a value, and a read writes none";
        return fmt::format(
            "{} in its value {}",
            rule.action == Action::allow ? "not every written value is known to be" : "no written value is",
            rule.value.to_string());
    }
    return "it matches";
}

}  // namespace coilgate::rules
