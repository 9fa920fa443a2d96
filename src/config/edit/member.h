// The options that their declarations put into the routing JSON, and how their values look there.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/edit/json.h"
#include "config/schema.h"

namespace coilgate::edit {

Json::Kind kind_of(const config::Declaration& option);

struct Member {
    std::string_view name;
    config::SectionOption option;

    Json::Kind kind() const { return kind_of(*option.declared); }
    bool always() const { return option->in_routing == config::InRouting::always; }
    /// A value that the loader has taken, as the text of a Json of that kind.
    std::string spell(std::string_view written) const;
};

/// In the order of their declarations.
std::vector<Member> members_of(std::string_view section_type);

}  // namespace coilgate::edit
