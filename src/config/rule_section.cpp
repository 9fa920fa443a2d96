// The `rule` section.
#include <array>

#include "config/sections.h"

namespace coilgate::config {
namespace {

using rules::Rule;
using V = const Value&;

void add_names(rules::Names& names, V v) {
    for (const std::string_view item : v.items()) names.emplace_back(item);
}

/// A role is any text, so only commas part one from the next.
void add_roles(Rule& rule, V v) {
    for (const std::string_view item : split(v.plain_text(), ',')) {
        if (trim(item).empty()) throw BadInput("a role in the list is empty");
        rule.role.emplace_back(trim(item));
    }
}

void add_networks(std::vector<Cidr>& networks, V v) {
    for (const std::string_view item : v.items()) networks.push_back(Cidr::parse(item));
}

void add_functions(Rule& rule, V v) {
    constexpr std::array<std::string_view, 2> names{"read", "write"};
    for (const std::string_view item : split(v.word(), ',')) {
        const std::string word = lower(trim(item));
        if (word == "read") {
            rule.function.add({modbus::read_coils, modbus::read_input_registers});
        } else if (word == "write") {
            rule.function.add({modbus::write_coil, 127});
        } else if (!word.empty() && word[0] >= 'a') {
            throw BadInput(fmt::format("{} is not a function code, 'read' or 'write'{}", quote(word),
                                       suggest(word, names)));
        } else {
            rule.function.add(RangeSet::parse(word, 1, 127));
        }
    }
}

/// Register numbers count from 1. openmmg files start ranges at 0 all the same, which then means 1.
void add_registers(Rule& rule, V v) {
    const RangeSet registers = v.set(0, 65536);
    for (const Range range : registers.ranges()) {
        if (range.last == 0)
            throw BadInput("there is no register 0: they count from 1 here, and from 0 in option 'address'");
        rule.address.add({std::max(range.first, 1U) - 1, range.last - 1});
    }
}

rules::Rate rate(V v) {
    const auto parts = split(v.word(), '/');
    const std::string unit = parts.size() == 2 ? lower(trim(parts[1])) : "";
    if (unit != "s" && unit != "min" && unit != "h") {
        throw BadInput(fmt::format("{} is not a rate such as 10/s, 6/min or 20/h", quote(v.word())));
    }
    return {parse_number(trim(parts[0]), 1, 100'000), unit == "s" ? 1s : unit == "min" ? 60s : 3600s};
}

constexpr auto rule_options = std::to_array<Option<Rule>>({
    {"action", [](Rule& r, V v) { r.action = v.action(); }},
    {"via", [](Rule& r, V v) { add_names(r.via, v); }, listable},
    {"ip", [](Rule& r, V v) { add_networks(r.ip, v); }, listable},
    {"port", [](Rule& r, V v) { r.port.add(v.set(0, 65535)); }, listable},
    {"link", [](Rule& r, V v) { add_names(r.link, v); }, listable},
    {"client", [](Rule& r, V v) { add_networks(r.client, v); }, listable},
    {"peer", [](Rule& r, V v) { add_names(r.peer, v); }, listable},
    {"role", add_roles, listable},
    {"slave_id", [](Rule& r, V v) { r.slave_id.add(v.set(0, 255)); }, listable},
    {"function", add_functions, listable},
    {"register_address", add_registers, listable},
    {"address", [](Rule& r, V v) { r.address.add(v.set(0, 65535)); }, listable},
    {"value", [](Rule& r, V v) { r.value.add(v.set(0, 65535)); }, listable},
    {"max_rate", [](Rule& r, V v) { r.max_rate = rate(v); }},
});

}  // namespace

void read_rule(SectionReader& reader, Draft& draft) {
    const Section& section = reader.section();
    Rule rule;
    rule.label = fmt::format(
        "rule {} (line {})",
        section.name.empty() ? std::to_string(draft.rules.size() + 1) : quote(section.name), section.line);
    rule.name = section.name.empty() ? fmt::format("#{}", draft.rules.size() + 1) : section.name;
    reader.read(rule_options, rule);
    const bool enabled = reader.finish();
    if (reader.has("address") && reader.has("register_address")) {
        reader.error("address", "give address (from 0) or register_address (from 1), not both");
    }
    draft.rules.push_back({std::move(rule), &section, enabled, reader.intact()});
}

}  // namespace coilgate::config
