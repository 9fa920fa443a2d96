// Switching a section off opens nothing.
#include "router/sites.h"

namespace coilgate::test {
namespace {

const std::string a_off =
    "config link a; option host 127.0.0.1; option enabled 0\nconfig link b; option host 127.0.0.2\n";
const Target through_b{Target::units, "b"};

TEST_F(Core, UnitThatIsSwitchedOffDoesNotFallThroughToTheListenersLink) {
    configure(a_off + unit(1, "a") + unit(2, "b", "option enabled 0"));
    for (const auto& [id, why] :
         {std::pair{1U, "link 'a' is switched off"}, {2U, "unit 2 is switched off"}}) {
        const router::Result result = outcome(ask(alice, id, write(1), through_b));
        EXPECT_EQ(result.reply_to(6).exception(), modbus::Exception::gateway_path_unavailable);
        EXPECT_EQ(result.detail, why);
        EXPECT_FALSE(alice.maps(static_cast<modbus::UnitId>(id)));
    }
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_EQ(link("a").wakes, 0U);
}

TEST_F(Core, UnitOnALinkThatIsSwitchedOffGetsItsFirstStandInThatIsOn) {
    configure(a_off + unit(1, "a", "option failover 2") + unit(2, "a", "option failover 3") +
              unit(3, "b", "option physical 9") +
              unit(4, "a", "option failover 3; option failover_writes never") +
              unit(5, "a", "option failover 6") + unit(6, "a", "option failover 5"));
    ask(alice, 1, write(1), through_b);
    router::Exchange* exchange = link("b").take();
    EXPECT_EQ(number(exchange->unit), 9U);
    link("b").feed.finish(*exchange, {.pdu = write(1)});
    for (const unsigned id : {4, 5})
        EXPECT_EQ(outcome(ask(alice, id, write(1), through_b)).failure, Failure::unreachable);
}

TEST_F(Core, UnitInUseHasItsIdBeforeOneThatIsSwitchedOff) {
    configure(a_off + unit(1, "a") + unit(1, "b", "option enabled 0") + unit(1, "b"));
    ask(1, write(1));
    EXPECT_EQ(link("b").reply(write(1)), write(1));
}

TEST_F(Core, DenyRuleCoversTheDeviceOfALinkThatIsSwitchedOff) {
    configure(
        a_off +
        "config link twin; option host 127.0.0.1\nconfig link old; option device /x; option enabled 0\n"
        "config link line; option device /x\nconfig link named; option host plc.test; option enabled 0\n"
        "config rule; option action deny; option link 'a old named'\n" +
        any_host);
    link("named").feed.located(std::array{ip("127.0.0.5")});
    for (const Target& target :
         {host("127.0.0.1"), host("127.0.0.5"), Target{Target::link, "twin"}, Target{Target::link, "line"}})
        EXPECT_EQ(outcome(ask(alice, 1, write(1), target)).failure, Failure::refused) << target.name;
    ask(alice, 1, write(1), host("127.0.0.6"));
    EXPECT_EQ(link("127.0.0.6:502").reply(write(1)), write(1));
}

}  // namespace
}  // namespace coilgate::test
