// What rules say about the other sections: doors, links and peers, and the policies that must be written out.
#include "config/sections.h"
#include "rules/review.h"

namespace coilgate::config {
namespace {

rules::Door web_door() { return {.name = std::string(rules::http_door), .has_client = true}; }

rules::Door points_door() { return {.name = std::string(rules::points_door)}; }

rules::Door bacnet_door() { return {.name = std::string(rules::bacnet_door), .has_client = true}; }

rules::Door door_of(const Listener& listener) {
    return {.name = listener.name,
            .has_client = !is_serial(listener.type),
            .has_role = listener.traits().certificates};
}

class RuleChecker {
public:
    RuleChecker(const Draft& draft, Config& config, Problems& problems)
        : draft_(draft), config_(config), problems_(problems) {}

    void run() {
        add_rules();
        check_policies();
    }

private:
    void check_names(rules::Rule& rule, const Section* section,
                     std::span<const std::string_view> door_names) {
        for (std::string& door : rule.via) {
            if (problems_.hopeless()) return;
            const unsigned line = section->line_of("via", door);
            if (is_reserved(door)) door = lower(door);
            if (door == rules::any_door) {
                if (rule.action == rules::Action::allow)
                    problems_.error(line, "an allow rule must name its doors; 'any' is for deny rules");
            } else if ((door == rules::peer_door && draft_.peers.empty()) ||
                       (door == rules::bacnet_door && !config_.bacnet) ||
                       (door == rules::http_door && !config_.http) ||
                       (door == rules::points_door && draft_.devices.empty())) {
                problems_.warning(line, fmt::format("no request comes through the door {}", quote(door)));
            } else if (std::ranges::find(door_names, door) == door_names.end()) {
                const std::string hint =
                    is_synonym(door, "all *") ? did_you_mean(rules::any_door) : suggest(door, door_names);
                problems_.error(line, fmt::format("there is no door {}{}", quote(door), hint));
            }
        }
        check_known(rule.link, "link", draft_.links, section);
        check_known(rule.peer, "peer", draft_.peers, section);
    }

    /// Sections that are switched off count.
    template <typename T>
    void check_known(const rules::Names& given, std::string_view option,
                     const std::vector<Drafted<T>>& sections, const Section* rule) {
        if (given.empty()) return;
        std::vector<std::string_view> names;
        names.reserve(sections.size());
        for (const auto& each : sections) names.emplace_back(each.value.name);
        for (const std::string& name : given) {
            if (problems_.hopeless() || std::ranges::find(names, name) != names.end()) continue;
            problems_.error(rule->line_of(option, name),
                            fmt::format("there is no {} {}{}", option, quote(name), suggest(name, names)));
        }
    }

    void add_rules() {
        // Listeners that are switched off count too, so that switching one off does not make its rules
        // errors.
        std::vector<rules::Door> doors{{.name = std::string(rules::mqtt_door), .names_hosts = true},
                                       web_door()};
        if (!draft_.peers.empty()) doors.push_back({.name = std::string(rules::peer_door), .has_peer = true});
        if (!draft_.bacnet.empty()) doors.push_back(bacnet_door());
        if (!draft_.devices.empty()) doors.push_back(points_door());
        for (const auto& listener : draft_.listeners) {
            doors.push_back(listener.intact ? door_of(listener.value)
                                            : rules::Door{listener.value.name, true, true, true, true});
        }
        std::vector<std::string_view> door_names;
        door_names.reserve(doors.size() + 1);
        for (const rules::Door& door : doors) door_names.emplace_back(door.name);
        door_names.push_back(rules::any_door);

        std::vector<const Section*> sections;
        for (const auto& drafted : draft_.rules) {
            if (!drafted.enabled || !drafted.intact || problems_.hopeless()) continue;
            config_.rules.push_back(drafted.value);
            sections.push_back(drafted.section);
            check_names(config_.rules.back(), drafted.section, door_names);
        }
        for (rules::Finding& finding : rules::review(config_.rules, doors)) {
            (problems_.*(finding.error ? &Problems::error : &Problems::warning))(sections[finding.rule]->line,
                                                                                 std::move(finding.text));
        }
    }

    template <typename Applies>
    void require_policy(const Section* section, const std::string& name, Applies applies) {
        if (section->find("policy") != nullptr) return;
        for (const rules::Rule& rule : config_.rules) {
            if (rule.action != rules::Action::allow || !applies(rule)) continue;
            return problems_.error(
                section->line_of(""),
                fmt::format("{} allows some requests for {} {}, so write out its policy: 'deny' refuses all "
                            "others, 'allow' admits them",
                            rule.label, section->type, quote(name)));
        }
    }

    void check_policies() {
        for (const auto& http : draft_.http) {
            if (!http.enabled || !http.intact) continue;
            require_policy(http.section, "http",
                           [](const rules::Rule& rule) { return can_match(rule, web_door()); });
        }
        for (const auto& bacnet : draft_.bacnet) {
            if (!bacnet.enabled || !bacnet.intact) continue;
            require_policy(bacnet.section, "bacnet",
                           [](const rules::Rule& rule) { return can_match(rule, bacnet_door()); });
        }
        for (const auto& listener : draft_.listeners) {
            if (!listener.enabled || !listener.intact) continue;
            require_policy(listener.section, listener.value.name,
                           [&](const rules::Rule& rule) { return can_match(rule, door_of(listener.value)); });
        }
        for (const auto& drafted : draft_.devices) {
            if (!drafted.enabled || !drafted.intact) continue;
            const Device& device = drafted.value.device;
            require_policy(drafted.section, device.name, [&](const rules::Rule& rule) {
                return can_match(rule, points_door()) &&
                       (rule.slave_id.empty() || rule.slave_id.contains(number(device.unit)));
            });
        }
        for (const auto& link : draft_.links) {
            if (!link.enabled || !link.intact || !link.value.policy) continue;
            require_policy(link.section, link.value.name, [&](const rules::Rule& rule) {
                const auto& fixed = link.value.fixed_unit;
                return rule.applies_to(rules::mqtt_door) && rule.ip.empty() &&
                       (rule.link.empty() ||
                        std::ranges::find(rule.link, link.value.name) != rule.link.end()) &&
                       (!fixed || rule.slave_id.empty() || rule.slave_id.contains(number(*fixed)));
            });
        }
    }

    const Draft& draft_;
    Config& config_;
    Problems& problems_;
};

}  // namespace

bool is_reserved(std::string_view name) {
    const std::string word = lower(name);
    return word == rules::mqtt_door || word == rules::http_door || word == rules::any_door ||
           word == rules::points_door || word == rules::peer_door || word == rules::bacnet_door ||
           word == "router";
}

void add_rules(const Draft& draft, Config& config, Problems& problems) {
    RuleChecker(draft, config, problems).run();
}

}  // namespace coilgate::config
