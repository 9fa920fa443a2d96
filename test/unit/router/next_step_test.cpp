// What follows a failed attempt.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, DenyRuleForTheStandInHoldsBehindAnAllowRuleForThePrimary) {
    const std::string allow = pair + "config rule\noption link a\nconfig rule\noption action deny\n";
    for (const auto& [deny, refused] : {std::pair{"option link b", true}, {"", false}}) {
        configure(allow + deny);
        const Results& results = ask(1, read(0));
        link().time_out();
        link("b").reply(value(0));
        EXPECT_EQ(outcome(results).failure == Failure::refused, refused);
    }
}

TEST_F(Core, IdleCloseRepeatsAReadOnceAndAWriteNever) {
    configure(plain);
    for (const auto& [pdu, sends] : {std::pair{read(0), 2}, {write(1), 1}}) {
        const Results& results = ask(1, pdu);
        for (int count = 0; count < sends; ++count)
            EXPECT_EQ(link().serve({Failure::lost}, {.idle_close = true}), pdu);
        EXPECT_EQ(outcome(results).failure, Failure::lost);
    }
}

TEST_F(Core, FailsOverAtHalfTheDeadlineWhileTheLinkIsConnecting) {
    configure(pair);
    link().is_connecting = true;
    const Results& results = ask(1, write(1));
    clock.advance(1499ms);
    EXPECT_EQ(link("b").take(), nullptr);
    clock.advance(1ms);
    EXPECT_EQ(link("b").reply(write(1)), write(1));
    EXPECT_TRUE(outcome(results).succeeded());
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Core, ReadUsesItsRetriesAndThenItsStandIn) {
    configure(
        "config link a\noption host 127.0.0.1\noption retries 2\nconfig link b\noption host 127.0.0.2\n" +
        unit(1, "a", "option failover 2") + unit(2, "b"));
    const Results& results = ask(1, read(0));
    for (int count = 0; count < 3; ++count) {
        EXPECT_EQ(link("b").take(), nullptr);
        EXPECT_EQ(link().time_out(), read(0));
    }
    EXPECT_EQ(link("b").reply(value(2)), read(0));
    EXPECT_EQ(number(outcome(results).served_by), 2U);
}

TEST_F(Core, WriteFailsOverAsItsOptionSays) {
    for (const auto& [option, when_unsent, when_sent] :
         {std::tuple{"never", false, false}, {"unsent", true, false}, {"always", true, true}}) {
        configure(two_links +
                  unit(1, "a",
                       fmt::format("option failover 2; option offline_after 0; option failover_writes {}",
                                   option)) +
                  unit(2, "b"));
        const Results& unsent = ask(1, write(1));
        link().feed.unreachable(ECONNREFUSED, "refused");
        link("b").reply(write(1));
        EXPECT_EQ(outcome(unsent).succeeded(), when_unsent) << option;
        const Results& sent = ask(1, write(2));
        EXPECT_EQ(link().time_out(), write(2));
        link("b").reply(write(2));
        EXPECT_EQ(outcome(sent).succeeded(), when_sent) << option;
        EXPECT_FALSE(outcome(sent).unsent);
    }
}

}  // namespace
}  // namespace coilgate::test
