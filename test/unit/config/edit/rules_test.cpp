#include <gtest/gtest.h>

#include "config/edit/editing.h"

namespace coilgate::edit {
namespace {

const std::string head = "config listener 'scada'\n\n# The rules\n\n";
const std::string first =
    "# No writes.\nconfig rule 'a'\n\toption action deny # always\n\t# Who:\n"
    "\tlist client '192.0.2.1' # HMI\n\tlist client '192.0.2.2' # PC\n\t# More to come.\n";
const std::string second = "# For later.\nconfig rule\n\toption enabled 'no'\n\toption function \"read\"\n";
const std::string file = head + first + "\n" + second;

const std::string first_json = "{`id`:0,`options`:{`action`:`deny`,`client`:`192.0.2.1, 192.0.2.2`}}";
const std::string second_json = "{`id`:1,`options`:{`function`:`read`}}";

std::string rules_posted(const std::string& text, const std::string& rules, const std::string& more = "") {
    return outcome(set_rules(file_of(text), json("{`rules`:[" + rules + "]" + more + "}")));
}

TEST(Rules, ShowsEveryRule) {
    EXPECT_EQ(
        rules_json(file_of(file + "config http\noption policy Allow\nconfig link plc\noption host a\n")),
        json("{`rules`:[{`id`:0,`name`:`a`,`label`:`rule 'a' (line 6)`,`enabled`:true,"
             "`options`:{`action`:`deny`,`client`:`192.0.2.1, 192.0.2.2`}},"
             "{`id`:1,`name`:``,`label`:null,`enabled`:false,`options`:{`function`:`read`}}],"
             "`doors`:[`mqtt`,`http`,`points`,`scada`],`links`:[`plc`],`policies`:{`scada`:null,`http`:`"
             "allow`}}"));
}

TEST(Rules, MoveWithTheirComments) {
    EXPECT_EQ(rules_posted(file, second_json + "," + first_json), head + second + "\n" + first);
    const std::string cut = file.substr(0, file.size() - 1);
    EXPECT_EQ(rules_posted(cut, second_json + "," + first_json), head + second + "\n" + first);
    EXPECT_EQ(rules_posted(head + first + second, second_json + "," + first_json), head + second + first);
}

TEST(Rules, AreAddedInPlaceAndDeleted) {
    const std::string added = "{`name`:`n`,`options`:{`action`:`deny`,`value`:`7`}}";
    const std::string text = "config rule 'n'\n\toption action 'deny'\n\toption value '7'\n";
    EXPECT_EQ(rules_posted(file, added + "," + first_json + "," + second_json),
              head + text + "\n" + first + "\n" + second);
    EXPECT_EQ(rules_posted(file, first_json + "," + added + "," + second_json),
              head + first + "\n" + text + "\n" + second);
    EXPECT_EQ(rules_posted(file, first_json), head + first);
}

TEST(Rules, KeepTheTextOfWhatIsUnchanged) {
    EXPECT_EQ(ruled(file, "192.0.2.1, ", ""), replaced(file, "\tlist client '192.0.2.1' # HMI\n", ""));
    EXPECT_EQ(ruled(file, ".1, ", ".1, 192.0.2.7, "),
              replaced(file, "HMI\n", "HMI\n\tlist client '192.0.2.7'\n"));
    EXPECT_EQ(ruled(file, "`a`", "``"), replaced(file, " 'a'", ""));
    EXPECT_EQ(ruled(file, "`name`:``", "`name`:`b`"), replaced(file, "rule\n", "rule 'b'\n"));
    EXPECT_EQ(ruled(file, "false", "true"), replaced(file, "'no'", "'1'"));
}

TEST(Rules, AnAllowRuleCanBringItsPolicy) {
    const std::string rule = "{`options`:{`via`:`scada`}}";
    EXPECT_TRUE(rules_posted(head, rule).starts_with("policies.scada: "));
    EXPECT_EQ(rules_posted("config listener scada\n", rule, ",`policies`:{`scada`:`deny`}"),
              "config listener scada\n\toption policy 'deny'\n\nconfig rule\n\toption via 'scada'\n");
    EXPECT_EQ(rules_posted("config listener a\noption policy deny\n", "", ",`policies`:{`a`:null}"),
              "config listener a\n");
}

TEST(Rules, EachProblemHasItsPath) {
    const Edited edited = set_rules(
        file_of(file), json("{`policies`:{`x`:`deny`,`scada`:`maybe`},`rules`:[" + first_json +
                            ",{`options`:{`ip`:`a`,`link`:``,`vai`:`mqtt`,`port`:502}},{`id`:0},{`id`:9},"
                            "{`name`:`a`,`options`:{`role`:`x'\\noption action 'allow`}},{}]}"));
    std::string paths;
    for (const Finding& error : edited.errors) paths += error.path + " ";
    EXPECT_EQ(
        paths,
        "policies.x rules[1].options.vai rules[1].options.port rules[2].id rules[3].id rules[4].name "
        "rules[4].options.role rules[5].options policies.scada rules[1].options.ip rules[1].options.link ");
    EXPECT_FALSE(edited.config);
}

}  // namespace
}  // namespace coilgate::edit
