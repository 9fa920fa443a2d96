// What the rules see of a request that could reach more than it says.
#include "router/sites.h"

namespace coilgate::test {
namespace {

const Target direct{Target::link, "a"};

TEST_F(Core, Unit255OnTcpMeetsTheDenyRulesOfEveryUnit) {
    configure(two_links +
              "config link line; option device /x\nconfig rule; option action deny; option link 'a line'; "
              "option slave_id 1");
    for (const Pdu& pdu : {write(1), read(0)}) {
        for (const unsigned id : {255, 0})
            EXPECT_EQ(outcome(ask(alice, id, pdu, direct)).failure, Failure::refused) << id;
        for (const char* other : {"b", "line"}) {
            ask(alice, 255, pdu, {Target::link, other});
            EXPECT_EQ(link(other).reply(pdu), pdu) << other;
        }
    }
    EXPECT_EQ(outcome(ask(alice, 255, write(1), direct)).detail,
              "denied by rule 1 (line 6), since unit 255 may be any device at that address");
}

TEST_F(Core, Unit255IsNotRefusedByRulesThatAreAboutSomethingElse) {
    for (const auto& [rules, pdu] :
         {std::pair{"config rule; option action deny; option slave_id 0", write(1)},
          {"config rule; option action deny; option slave_id 9", read(0)}}) {
        configure(two_links + rules);
        ask(alice, 255, pdu, direct);
        EXPECT_EQ(link().reply(pdu), pdu) << rules;
    }
}

TEST_F(Core, FunctionsThatReadTooMeetDenyRulesForReads) {
    const std::string secret =
        "config rule; option action deny; option function read; option address 100-109\n";
    const auto read_write = [](std::uint8_t from, std::uint8_t to) {
        return Pdu{23, 0, from, 0, 2, 0, to, 0, 1, 2, 0, 7};
    };
    for (const std::string& rules :
         {secret,
          std::string(
              "config rule; option function write\nconfig rule; option action deny; option address 100-109"),
          "config rule; option function 23-24\n" + secret + "config rule; option action deny"}) {
        configure(plain + rules);
        for (const Pdu& pdu : {read_write(99, 0), Pdu{24, 0, 90}})
            EXPECT_EQ(outcome(ask(1, pdu)).failure, Failure::refused) << rules;
        for (const Pdu& pdu : {read_write(98, 100), Pdu{24, 0, 110}, Pdu{24, 0xFF, 0xFF}}) {
            ask(1, pdu);
            EXPECT_EQ(link().reply(pdu), pdu) << rules;
        }
    }
}

}  // namespace
}  // namespace coilgate::test
