// The `rule` sections and the policies as JSON.
#include <algorithm>
#include <array>
#include <set>

#include "base/format.h"
#include "base/text.h"
#include "config/edit/editor.h"
#include "config/schema.h"

namespace coilgate::edit {
namespace {

constexpr auto rules_members = std::to_array<std::string_view>({"rules", "doors", "links", "policies"});
constexpr auto rule_members = std::to_array<std::string_view>({"id", "name", "label", "enabled", "options"});

struct SectionWithPolicy {
    std::string name;
    Block* block;
};

/// The sections that have a policy. Of several with one name, only the first.
std::vector<SectionWithPolicy> policed(Document& document) {
    std::vector<SectionWithPolicy> found;
    for (const config::SectionSchema& type : config::section_schemas()) {
        if (type.find("policy") == nullptr) continue;
        for (Block* block : document.sections(type.name)) {
            const std::string name =
                shown(type.count == config::SectionType::one ? std::string(type.name) : block->name());
            if (block->enabled() && std::ranges::find(found, name, &SectionWithPolicy::name) == found.end())
                found.push_back({name, block});
        }
    }
    return found;
}

void set_options(Block& rule, const Field& options, std::span<const std::string_view> names) {
    if (!options.required().object(names)) return;
    for (const std::string_view name : names) {
        const Field field = options[name];
        if (!field.given()) rule.remove(name);
        const auto value = field.value();
        if (!value) continue;
        rule.blame(name, field.path());
        if (const auto old = rule.get(name); !old || shown(*old) != *value) rule.set(name, *value);
    }
}

void set_list(Editor& editor, const Field& list) {
    Document& document = editor.document;
    std::vector<std::string_view> options;
    for (const config::SectionOption& option : config::schema_of("rule").options) {
        if (option->name != "enabled") options.push_back(option->name);
    }
    const std::vector<Block*> old = document.sections("rule");
    std::set<std::string> names;
    for (const Block* block : document.sections()) {
        if (block->type() != "rule") names.insert(block->header.value);
    }

    std::vector<Block*> order;
    std::vector<bool> kept(old.size());
    for (const Field& posted : list.array()) {
        if (!posted.required().object(rule_members)) continue;
        Block* rule = nullptr;
        if (const auto id = posted["id"].number(0, UINT32_MAX)) {
            if (*id >= old.size() || kept[*id]) {
                posted["id"].error(
                    fmt::format("{} rule has the id {}", *id >= old.size() ? "no" : "an earlier", *id));
                continue;
            }
            kept[*id] = true;
            rule = old[*id];
        } else if (order.empty() && !old.empty()) {
            rule = &document.add_before("rule", "", *old[0]);
        } else {
            rule = &document.add("rule", "", order.empty() ? nullptr : order.back());
        }
        order.push_back(rule);
        rule->blame("", posted.path());
        const std::string name = posted["name"].value().value_or(rule->name());
        if (!name.empty() && !names.insert(name).second) {
            posted["name"].error(fmt::format("the name {} is taken", quote(name)));
        } else if (name != rule->name() && check_name(name, posted["name"])) {
            rule->header.assign(name);
        }
        if (const auto on = posted["enabled"].flag()) rule->set_flag("enabled", *on);
        set_options(*rule, posted["options"], options);
    }
    for (std::size_t id = 0; id < old.size(); ++id) {
        if (!kept[id]) document.remove(*old[id]);
    }
    document.reorder(order);
}

void edit_rules(Editor& editor, const Field& posted) {
    if (!posted.object(rules_members)) return;
    const Field policies = posted["policies"];
    const std::vector<SectionWithPolicy> sections = policed(editor.document);
    std::vector<std::string_view> names;
    for (const auto& [name, block] : sections) {
        names.push_back(name);
        // A policy that must be written out is reported on its section's first line.
        block->blame("", policies[name].path());
        for (const Statement& entry : block->entries) {
            if (entry.name != "policy") block->blame(entry.name, "");
        }
        set_policy(*block, policies[name]);
    }
    policies.object(names);
    if (posted["rules"].given()) set_list(editor, posted["rules"]);
}

}  // namespace

std::string rules_json(const File& file) {
    Editor editor(file);
    Json top{Json::object};
    Json& rules = top.add("rules", Json::array);
    auto in_use = editor.config.rules.begin();
    for (const Block* block : editor.document.sections("rule")) {
        Json& rule = rules.add("", Json::object);
        rule.add_number("id", std::ssize(rules.items) - 1);
        rule.add_text("name", block->name());
        const bool enabled = block->enabled();
        rule.add("label", enabled ? Json::string : Json::null, enabled ? (in_use++)->label : "");
        rule.add_flag("enabled", enabled);
        Json& options = rule.add("options", Json::object);
        for (const Statement& entry : block->entries) {
            if (entry.name != "enabled" && options.find(entry.name) == nullptr)
                options.add_text(entry.name, block->get(entry.name).value_or(""));
        }
    }
    Json& doors = top.add("doors", Json::array);
    doors.add_text("", rules::mqtt_door);
    doors.add_text("", "http");
    doors.add_text("", rules::points_door);
    if (!editor.config.peers.empty()) doors.add_text("", rules::peer_door);
    if (editor.config.bacnet) doors.add_text("", rules::bacnet_door);
    for (const config::Listener& listener : editor.config.listeners) doors.add_text("", listener.name);
    Json& links = top.add("links", Json::array);
    for (const config::Link& link : editor.config.links) links.add_text("", link.name);
    Json& policies = top.add("policies", Json::object);
    for (const auto& [name, block] : policed(editor.document)) show_policy(policies, name, *block);
    return top.dump();
}

Edited set_rules(const File& file, std::string_view json) { return Editor(file).apply(json, edit_rules); }

}  // namespace coilgate::edit
