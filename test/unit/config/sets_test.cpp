#include <gtest/gtest.h>

#include <string>

#include "config/loading.h"

namespace coilgate::config {
namespace {

Loaded load_deny_rule(const std::string& option) {
    return load_text("config rule\noption action deny\n" + option, "f");
}

TEST(Sets, SpacesPartItemsAsCommasDo) {
    for (const char* written :
         {"3 5-7 9", "3,5-7,9", "3, 5 - 7 9", " 9\t3  5- 7", "3 5 -7\n9", "3 5 6 7 , 9"}) {
        const auto rule_with = [&](const std::string& option) {
            return accepted(load_deny_rule("option " + option + " '" + written + "'")).rules.at(0);
        };
        EXPECT_EQ(rule_with("function").function.to_string(), "3, 5-7, 9") << written;
        EXPECT_EQ(rule_with("slave_id").slave_id.to_string(), "3, 5-7, 9") << written;
        EXPECT_EQ(rule_with("register_address").address.to_string(), "2, 4-6, 8") << written;
    }
    EXPECT_EQ(accepted(load_deny_rule("list function 'Read 6'\nlist function '15 16'"))
                  .rules.at(0)
                  .function.to_string(),
              "1-4, 6, 15-16");
}

TEST(Sets, UnitIdsKeepTheirOrder) {
    const Config config =
        accepted(load_text("config link a\noption host 127.0.0.1\nconfig unit\noption link a\noption logical "
                           "'1 2-3'\noption physical '9 8 7'",
                           "f"));
    ASSERT_EQ(config.units.size(), 3U);
    for (const Unit& unit : config.units) EXPECT_EQ(number(unit.logical) + number(unit.physical), 10);
}

TEST(Sets, WhatIsUnclearIsRefused) {
    for (const char* written :
         {"1,,2", "1 2,", "1 -", "- 1", "1 - - 2", "1 - 2 - 3", "1 to 5", "10 000", "1 000-2 000"})
        EXPECT_FALSE(load_deny_rule(std::string("option value '") + written + "'").config) << written;
}

}  // namespace
}  // namespace coilgate::config
