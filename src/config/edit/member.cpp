#include "config/edit/member.h"

#include "config/value.h"

namespace coilgate::edit {

Json::Kind kind_of(const config::Declaration& option) {
    if (option.type == config::ValueType::boolean) return Json::boolean;
    return option.type == config::ValueType::integer ? Json::number : Json::string;
}

std::string Member::spell(std::string_view written) const {
    if (written.empty()) return "";
    if (kind() == Json::boolean) return config::parse_boolean(written) ? "1" : "0";
    // JSON has no leading zeros.
    if (const auto number = to_unsigned(written); number && kind() == Json::number)
        return std::to_string(*number);
    const config::Choice* choice = option->find_choice(written);
    if (choice == nullptr) return shown(written);
    const config::Choice* letter = option->find_choice(choice->value, config::Choice::letter);
    return std::string((letter != nullptr ? letter : choice)->name);
}

std::vector<Member> members_of(std::string_view section_type) {
    std::vector<Member> members;
    for (const config::SectionOption& option : config::schema_of(section_type).options) {
        if (option->in_routing == config::InRouting::no) continue;
        members.push_back({option->routing_name != nullptr ? option->routing_name : option->name, option});
    }
    return members;
}

}  // namespace coilgate::edit
