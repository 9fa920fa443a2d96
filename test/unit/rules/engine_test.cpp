// What the property test leaves to examples: wording, and the cases that are easiest read by themselves.
#include "rules/engine.h"

#include <gtest/gtest.h>

#include "rules/match.h"
#include "support/hex.h"

namespace coilgate::rules {
namespace {

using modbus::UnitId;

class Rules : public testing::Test {
protected:
    Query query(std::uint8_t unit = 1) const { return {caller, modbus::Access(request), UnitId{unit}}; }

    Caller caller{"mqtt"};
    modbus::Pdu request = test::pdu("10 0009 0002 04 0001 0064");
};

TEST_F(Rules, ExplainsTheFirstOptionThatIsNotMet) {
    const auto why = [&](const Rule& rule) { return explain(match(rule, query()), rule, query()); };
    EXPECT_EQ(why({}), "it matches");
    EXPECT_EQ(why({.function = {{1, 4}}}), "function 16 is not in its function 1-4");
    EXPECT_EQ(why({.slave_id = {{2, 2}}}), "unit 1 is not in its slave_id 2");
    EXPECT_EQ(why({.address = {{0, 9}}}),
              "address 9-10 is not wholly inside its address 0-9 (register_address 1-10)");
    EXPECT_EQ(why({.action = Action::deny, .address = {{0, 8}}}),
              "address 9-10 is outside its address 0-8 (register_address 1-9)");
    EXPECT_EQ(why({.via = {"scada"}}), "its via does not include 'mqtt'");
    EXPECT_EQ(why({.ip = {Cidr::parse("::/0")}}), "it has an ip, and the request names no host");
    EXPECT_EQ(why({.value = {{0, 99}}}), "not every written value is known to be in its value 0-99");
}

TEST_F(Rules, ASerialLineHasNoPort) {
    const Destination line{.physical = UnitId{1}, .logical = UnitId{1}};
    Query routed = query();
    routed.destination = &line;
    EXPECT_EQ(match({.action = Action::deny, .port = {{0, 1023}}}, routed), Mismatch::port);
}

TEST_F(Rules, BroadcastNeedsEveryUnitAllowedBeforeAFinalDeny) {
    const auto decide = [&](std::uint32_t last) {
        return Engine({{.slave_id = {{0, last}}}, {.action = Action::deny}}).evaluate(query(0), Action::deny);
    };
    EXPECT_EQ(decide(255).verdict, Verdict::allowed);
    EXPECT_EQ(decide(247).verdict, Verdict::refused);
    EXPECT_TRUE(decide(247).as_any_unit);
}

TEST_F(Rules, RateHoldsInEveryWindow) {
    Engine engine({{.max_rate = Rate{2, 1s}}, {}});
    std::string verdicts;
    for (const auto time : {0ms, 900ms, 999ms, 1000ms, 1899ms, 1900ms, 9000ms, 9000ms, 9000ms}) {
        verdicts +=
            engine.decide(query(), Action::allow, TimePoint(time)).verdict == Verdict::allowed ? '+' : '-';
    }
    EXPECT_EQ(verdicts, "++-+-+++-");
    EXPECT_EQ(engine.hits(0), 9U);
    EXPECT_EQ(engine.hits(1), 0U);
}

TEST_F(Rules, AHostNameIsWorthResolvingOnlyIfSomeAddressCouldBeAllowed) {
    const Engine engine({{}, {.ip = {Cidr::parse("192.0.2.0/24")}, .port = {{502, 502}}, .link = {"plc"}}});
    Query unresolved = query();
    unresolved.named = Endpoint{{}, 502};
    EXPECT_TRUE(engine.may_allow_host(unresolved));
    unresolved.named = Endpoint{{}, 503};
    EXPECT_FALSE(engine.may_allow_host(unresolved));
}

}  // namespace
}  // namespace coilgate::rules
