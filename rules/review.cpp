#include "rules/review.h"

#include <algorithm>

#include "base/format.h"

namespace coilgate::rules {
namespace {

constexpr Range reads{modbus::read_coils, modbus::read_input_registers};

/// The option of `rule` that requests through `door` know nothing about, if there is one.
std::string_view lacking(const Rule& rule, const Door& door) {
    if (rule.action == Action::allow && !rule.ip.empty() && !door.names_hosts) return "ip";
    if (!rule.client.empty() && !door.has_client) return "client";
    if (!rule.peer.empty() && !door.has_peer) return "peer";
    if (!rule.role.empty() && !door.has_role) return "role";
    return {};
}

/// Whether the rule admits one of `functions`.
bool has_any(const Rule& rule, std::initializer_list<Range> functions) {
    return rule.function.empty() ||
           std::ranges::any_of(functions, [&](Range range) { return rule.function.overlaps(range); });
}

std::string error_in(const Rule& rule, std::span<const Door> doors) {
    const bool allows = rule.action == Action::allow;
    if (!allows && rule.max_rate) return "has max_rate, which only an allow rule can have";
    if (!rule.value.empty() && !rule.function.empty() && RangeSet{reads}.covers(rule.function)) {
        return "can never match: it has a value, and its functions write none";
    }
    if (allows && !rule.value.empty() && !has_any(rule, {{5, 6}, {15, 16}, {23, 23}})) {
        return "can never match: it has a value, and only functions 5, 6, 15, 16 and 23 show what they write";
    }
    if (allows && !rule.address.empty() && !has_any(rule, {{1, 6}, {15, 16}, {22, 23}})) {
        return "can never match: it limits addresses, and only functions 1-6, 15, 16, 22 and 23 show theirs";
    }
    if (allows && rule.ip.empty() && !rule.port.empty()) {
        return "can never match: port is that of the host a request names, and without ip it admits no such "
               "request";
    }
    if (allows && !rule.ip.empty() && rule.function.empty()) {
        return "has an ip, so it must also give function, such as 'read'";
    }
    std::string_view missing;
    for (const Door& door : doors) {
        if (can_match(rule, door)) return {};
        if (missing.empty() && rule.applies_to(door.name)) missing = lacking(rule, door);
    }
    if (missing.empty()) return {};
    return fmt::format("can never match: requests through its doors have no {}{}", missing,
                       allows && rule.via.empty() ? " (via is 'mqtt' unless you give it)" : "");
}

std::string left_open(const Rule& rule) {
    if (rule.action != Action::allow || rule.ip.empty()) return {};
    std::string open;
    if (rule.port.empty() && rule.link.empty()) open += ", every port";
    if (rule.slave_id.empty()) open += ", every slave_id";
    if (rule.address.empty()) open += ", every register";
    return open.empty() ? open : "leaves open:" + open.substr(1);
}

bool includes(const RangeSet& wide, const RangeSet& narrow) {
    return wide.empty() || (!narrow.empty() && wide.covers(narrow));
}

bool holds(const std::string& wide, const std::string& narrow) { return wide == narrow; }
bool holds(const Cidr& wide, const Cidr& narrow) { return wide.contains(narrow); }

template <typename Item>
bool includes(const std::vector<Item>& wide, const std::vector<Item>& narrow) {
    const auto held = [&](const Item& item) {
        return std::ranges::any_of(wide, [&](const Item& other) { return holds(other, item); });
    };
    return wide.empty() || (!narrow.empty() && std::ranges::all_of(narrow, held));
}

bool shadows(const Rule& early, const Rule& late, std::span<const Door> doors) {
    if (early.action == Action::allow && early.ip.empty() && !late.ip.empty()) return false;
    // Only a deny rule that says where its unit is refuses the reads of units 0 and 255.
    const auto says_where = [](const Rule& rule) { return !rule.link.empty() || !rule.ip.empty(); };
    if (early.action == Action::deny && late.action == Action::deny && !says_where(early) &&
        says_where(late) && !late.slave_id.empty() && has_any(late, {reads}))
        return false;
    return includes(early.function, late.function) && includes(early.slave_id, late.slave_id) &&
           includes(early.address, late.address) && includes(early.value, late.value) &&
           includes(early.port, late.port) && includes(early.ip, late.ip) &&
           includes(early.link, late.link) && includes(early.client, late.client) &&
           includes(early.peer, late.peer) && includes(early.role, late.role) &&
           std::ranges::any_of(doors, [&](const Door& door) { return can_match(late, door); }) &&
           std::ranges::all_of(doors, [&](const Door& door) {
               return !can_match(late, door) || early.applies_to(door.name);
           });
}

std::string shadowed(std::span<const Rule> earlier, const Rule& rule, std::span<const Door> doors) {
    const auto early =
        std::ranges::find_if(earlier, [&](const Rule& other) { return shadows(other, rule, doors); });
    if (early == earlier.end()) return {};
    // A deny rule reaches further than its words, so it is not wholly dead; but its author has misplaced it.
    if (early->action == Action::allow && rule.action == Action::deny) {
        return fmt::format("is unreachable for the requests that {} allows first; move it up", early->label);
    }
    return fmt::format("is unreachable: {} matches first", early->label);
}

}  // namespace

bool can_match(const Rule& rule, const Door& door) {
    return rule.applies_to(door.name) && lacking(rule, door).empty();
}

std::vector<Finding> review(std::span<const Rule> rules, std::span<const Door> doors) {
    std::vector<Finding> findings;
    for (std::size_t index = 0; index < rules.size(); ++index) {
        const Rule& rule = rules[index];
        const auto report = [&](bool error, const std::string& text) {
            if (!text.empty()) findings.push_back({index, error, rule.label + " " + text});
            return !text.empty();
        };
        if (report(true, error_in(rule, doors))) continue;
        report(false, left_open(rule));
        report(false, shadowed(rules.first(index), rule, doors));
        if (!rule.value.empty() && rule.function.overlaps(reads)) {
            report(false, "has a value, so it matches none of the reads that its function lists");
        }
    }
    return findings;
}

}  // namespace coilgate::rules
