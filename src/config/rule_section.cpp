// The `rule` section.
#include <array>

#include "config/sections.h"

namespace coilgate::config {
namespace {

using rules::Rule;
using V = const Value&;

template <auto member>
void add_names(Rule& rule, V v) {
    for (const std::string_view item : v.items()) (rule.*member).emplace_back(item);
}

/// A role is any text, so only commas part one from the next.
void add_roles(Rule& rule, V v) {
    for (const std::string_view item : split(v.plain_text(), ',')) {
        if (trim(item).empty()) throw BadInput("a role in the list is empty");
        rule.role.emplace_back(trim(item));
    }
}

template <auto member>
void add_networks(Rule& rule, V v) {
    for (const std::string_view item : v.items()) (rule.*member).push_back(Cidr::parse(item));
}

/// Each stands for the functions from its own on: up to the last read, or to the last of all.
constexpr auto function_words =
    std::to_array<Choice>({{"read", modbus::read_coils}, {"write", modbus::write_coil}});

void add_functions(Rule& rule, V v) {
    const Declaration& declared = v.declared();
    for (const std::string_view item : set_items(v.word())) {
        const std::string word = lower(item);
        if (const Choice* first = declared.find_choice(word)) {
            const bool reads = first->value == modbus::read_coils;
            rule.function.add(
                {first->value, reads ? std::uint32_t{modbus::read_input_registers} : declared.max});
        } else if (!word.empty() && word[0] >= 'a') {
            const std::array names{function_words[0].name, function_words[1].name};
            throw BadInput(fmt::format("{} is not a function code, 'read' or 'write'{}", quote(word),
                                       suggest(word, names)));
        } else {
            rule.function.add(RangeSet::parse(word, declared.min, declared.max));
        }
    }
}

/// Register numbers count from 1. openmmg files start ranges at 0 all the same, which then means 1.
void add_registers(Rule& rule, V v) {
    RangeSet registers;
    for (const std::string_view item : set_items(v.word()))
        registers.add(RangeSet::parse(item, 0, v.declared().max));
    for (const Range range : registers.ranges()) {
        if (range.last == 0)
            throw BadInput("there is no register 0: they count from 1 here, and from 0 in option 'address'");
        rule.address.add({std::max(range.first, 1U) - 1, range.last - 1});
    }
}

void read_rate(Rule& rule, V v) {
    const auto parts = split(v.word(), '/');
    const std::string unit = parts.size() == 2 ? lower(trim(parts[1])) : "";
    if (unit != "s" && unit != "min" && unit != "h") {
        throw BadInput(fmt::format("{} is not a rate such as 10/s, 6/min or 20/h", quote(v.word())));
    }
    rule.max_rate = {parse_number(trim(parts[0]), v.declared().min, v.declared().max), unit == "s" ? 1s
                                                                                       : unit == "min"
                                                                                           ? 60s
                                                                                           : 3600s};
}

using RuleOption = Option<Rule>;

constexpr RuleOption list_of(std::string_view name, RuleOption::Read add, const char* help) {
    return RuleOption::custom(name, ValueType::text, add, help).list().by_default("any");
}

constexpr std::array rule_options{
    RuleOption::choice<&Rule::action>("action", actions, "What becomes of a request that matches")
        .synonyms("target policy"),
    list_of("via", add_names<&Rule::via>,
            "The door: `mqtt`, `http`, `points`, `peer`, `bacnet` or a listener's name; only a deny rule may "
            "say `any`")
        .by_default("allow: `mqtt`; deny: `any`")
        .synonyms("door listener"),
    list_of("client", add_networks<&Rule::client>,
            "The address of the master that connected to a network listener, or of a web or BACnet client")
        .synonyms("src src_ip source master"),
    list_of("role", add_roles,
            "The role in the certificate of a master on a `tls` listener, exactly as written")
        .advanced(),
    list_of("peer", add_names<&Rule::peer>, "The name of the calling gateway's `peer` section")
        .refers_to("peer")
        .see("peers.md"),
    list_of("ip", add_networks<&Rule::ip>, "The host that an MQTT request names")
        .by_default("allow: no named host; deny: any")
        .synonyms("host dest_ip"),
    RuleOption::set<&Rule::port>("port", 0, 65535, "That host's port; an allow rule needs `ip` with it")
        .by_default("any"),
    list_of("link", add_names<&Rule::link>,
            "The link that the request goes to, also if it names that link's host and port instead")
        .refers_to("link"),
    RuleOption::set<&Rule::slave_id>("slave_id", 0, 255,
                                     "The unit ID, as the request gives it or a `serial_gateway` fixes it")
        .by_default("any")
        .synonyms("slave unit unit_id"),
    RuleOption::custom(
        "function", ValueType::set, add_functions,
        "Function codes: `read` is 1–4, and `write` all others; an allow rule with `ip` must give it")
        .range(1, 127)
        .one_of(function_words)
        .list()
        .by_default("any")
        .synonyms("fc function_code"),
    RuleOption::set<&Rule::address>("address", 0, 65535, "Protocol addresses").by_default("any"),
    RuleOption::custom(
        "register_address", ValueType::set, add_registers,
        "Addresses counted from 1, as in text requests; a range may start at 0. Not with `address`")
        .range(1, 65536)
        .list()
        .by_default("any")
        .synonyms("register registers"),
    RuleOption::set<&Rule::value>("value", 0, UINT32_MAX,
                                  "The raw values written; a coil is 0 or 1. Never matches a read")
        .by_default("any"),
    RuleOption::custom("max_rate", ValueType::rate, read_rate,
                       "On an allow rule: requests per `s`, `min` or `h`, such as `6/min`")
        .range(1, 100'000)
        .by_default("no limit")
        .advanced()
        .synonyms("rate limit rate_limit"),
};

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
