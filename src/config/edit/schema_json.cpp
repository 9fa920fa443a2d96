// The schema as JSON, for forms and for the manual's tables. docs/http.md describes it.
#include "config/edit/edit.h"
#include "config/edit/member.h"

namespace coilgate::edit {
namespace {

using config::Choice;
using config::SectionOption;
using config::SectionSchema;
using config::ValueType;

std::string_view type_name(ValueType type) {
    switch (type) {
    case ValueType::boolean: return "boolean";
    case ValueType::integer: return "integer";
    case ValueType::decimal: return "decimal";
    case ValueType::choice: return "choice";
    case ValueType::set: return "set";
    case ValueType::rate: return "rate";
    case ValueType::host: return "host";
    case ValueType::path: return "path";
    case ValueType::fingerprint: return "fingerprint";
    case ValueType::text: break;
    }
    return "text";
}

void add_if_said(Json& object, std::string_view member, const char* text) {
    if (text != nullptr) object.add_text(member, text);
}

void add_if_true(Json& object, std::string_view member, bool value) {
    if (value) object.add_flag(member, true);
}

void add_if_any(Json& object, Json member) {
    if (!member.items.empty()) object.items.push_back(std::move(member));
}

void add_limits(Json& object, const config::Declaration& option) {
    if (option.max != 0 && option.type == ValueType::text) {
        object.add_number("max_length", option.max);
    } else if (option.max != 0) {
        object.add_number("min", option.min);
        object.add_number("max", option.max);
    }
    Json choices{Json::array, "", "choices"};
    Json aliases{Json::object, "", "aliases"};
    Json letters{Json::object, "", "letters"};
    for (const Choice& choice : option.choices) {
        if (choice.standing == Choice::offered) {
            choices.add("", kind_of(option), choice.name);
        } else if (const Choice* meant = option.find_choice(choice.value, Choice::offered)) {
            aliases.add_text(choice.name, meant->name);
            if (choice.standing == Choice::letter) letters.add_text(meant->name, choice.name);
        }
    }
    add_if_any(object, std::move(choices));
    add_if_any(object, std::move(aliases));
    add_if_any(object, std::move(letters));
}

/// The kinds of link that it applies to, of those that the section can be.
void add_link_types(Json& object, const SectionOption& option, const SectionSchema& section) {
    const SectionOption* own_type = section.find("type");
    Json types{Json::array, "", "link_types"};
    Json defaults{Json::object, "", "default_by_link_type"};
    for (std::uint32_t index = 0; index < links::all_traits.size(); ++index) {
        const auto type = static_cast<links::Transport>(index);
        if (own_type != nullptr && (*own_type)->find_choice(index, Choice::offered) == nullptr) continue;
        if (!option->applies_to(type)) continue;
        if (option->applies != nullptr) types.add_text("", name_of(type));
        if (option->default_trait != nullptr)
            defaults.add(name_of(type), Json::number, option.default_for(type));
    }
    if (option->applies != nullptr) object.items.push_back(std::move(types));
    add_if_any(object, std::move(defaults));
}

void add_option(Json& options, const SectionOption& option, const SectionSchema& section) {
    Json& object = options.add(option->name, Json::object);
    object.add_text("type", type_name(option->type));
    object.add_text("help", option->help);
    add_limits(object, *option.declared);
    add_if_said(object, "unit", option->unit);
    if (!option.default_value.empty()) object.add("default", kind_of(*option.declared), option.default_value);
    add_if_said(object, "default_text", option.default_words);
    if (section.has_link_type) add_link_types(object, option, section);
    add_if_true(object, "list", option->list);
    add_if_true(object, "required", option.required);
    add_if_true(object, "secret", option->secret);
    add_if_true(object, "advanced", option->advanced);
    add_if_said(object, "needs", option->needs);
    add_if_said(object, "refers_to", option->refers_to);
    add_if_said(object, "group", option.group);
    add_if_said(object, "manual", option->manual);
    // Other sections share these declarations, but have no `connection`.
    const bool has_members = section.name == "link" || section.name == "listener" || section.name == "peer";
    if (!has_members || option->in_routing == config::InRouting::no) return;
    Json& routing = object.add("routing", Json::object);
    routing.add_text("member", option->routing_name != nullptr ? option->routing_name : option->name);
    routing.add_flag("always", option->in_routing == config::InRouting::always);
}

void add_sections(Json& top, std::string_view member, std::span<const SectionSchema> schemas) {
    Json& sections = top.add(member, Json::object);
    for (const SectionSchema& section : schemas) {
        Json& object = sections.add(section.name, Json::object);
        object.add_text("help", section.help);
        add_if_true(object, "single", section.count == config::SectionType::one);
        add_if_true(object, "named", section.count == config::SectionType::named);
        Json& options = object.add("options", Json::object);
        for (const SectionOption& option : section.options) add_option(options, option, section);
    }
}

}  // namespace

std::string schema_json() {
    Json top{Json::object};
    add_sections(top, "sections", config::section_schemas());
    add_sections(top, "profile", config::profile_schemas());
    return top.dump() + '\n';
}

}  // namespace coilgate::edit
