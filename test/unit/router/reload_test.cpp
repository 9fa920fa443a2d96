// What a reload keeps and changes.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, SerialLineKeepsItsQueueByItsPathAndNotByItsNode) {
    config::Config config =
        configuration("config link a\noption device /x\nconfig link b\noption device /y\n" + unit(1, "a"));
    router.configure(config);
    ask(1, write(1));
    std::swap(config.links[0].identity, config.links[1].identity);
    router.configure(config);
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_EQ(link("a").reply(write(1)), write(1));
}

TEST_F(Core, UnchangedRuleKeepsItsRateThroughAReload) {
    const std::string limited = "config rule\noption max_rate 1/min\n";
    configure(plain + limited);
    ask(1, read(0));
    configure(plain + "config rule\noption slave_id 9\n" + limited);
    EXPECT_EQ(outcome(ask(1, read(0))).failure, Failure::rate_limited);
}

TEST_F(Core, ReloadKeepsWhatIsUnderWayButAppliesNewDenyRules) {
    configure(plain);
    const Results& sent = ask(1, read(0));
    const Results& denied = ask(2, write(1));
    const Results& queued = ask(1, read(1));
    router::Exchange* exchange = link().take();
    configure(plain + "config rule\noption action deny\noption slave_id 2\n");
    link().feed.finish(*exchange, {.pdu = value(1)});
    link().reply(value(2));
    EXPECT_EQ(outcome(sent).pdu, value(1));
    EXPECT_EQ(outcome(denied).failure, Failure::refused);
    EXPECT_EQ(outcome(queued).pdu, value(2));
}

TEST_F(Core, RemovedLinkAnswersItsRequests) {
    configure(plain);
    const Results& sent = ask(1, write(0));
    const Results& queued = ask(1, write(1));
    link().take();
    configure("");
    EXPECT_EQ(outcome(sent).failure, Failure::lost);
    EXPECT_EQ(outcome(queued).failure, Failure::unreachable);
}

TEST_F(Core, QueuedWritesFollowTheirUnitInOrder) {
    configure(plain);
    for (unsigned number = 1; number <= 3; ++number) ask(number == 2 ? 2 : 1, write(number));
    configure(two_links + unit(1, "b") + unit(2, "b"));
    EXPECT_EQ(link().take(), nullptr);
    for (unsigned number = 1; number <= 3; ++number) EXPECT_EQ(link("b").reply(write(number)), write(number));
}

TEST_F(Core, ReloadDoesNotMoveAWriteBehindALaterOne) {
    configure(two_links + unit(1, "a") + unit(2, "b"));
    const Results& earlier = ask(1, write(1));
    ask(2, write(2));
    link("b").reply(write(2));
    configure(two_links + unit(1, "b", "option physical 2") + unit(2, "b"));
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_TRUE(outcome(earlier).unsent);
}

TEST_F(Core, QueuedWriteEndsWithItsUnitOrItsAllowRule) {
    const std::string allow = "config rule\noption slave_id 2\n";
    configure(plain + allow);
    const Results& unmapped = ask(1, write(1));
    Results disallowed;
    bob.submit({.unit = modbus::UnitId{2}, .pdu = write(2), .deadline = clock.now() + 3s},
               [&](const router::Result& result) { disallowed.push_back(result); });
    configure(two_links + unit(2, "a"));
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(outcome(unmapped).failure, Failure::unreachable);
    EXPECT_EQ(outcome(disallowed).failure, Failure::refused);
}

TEST_F(Core, RemovedStandInGetsNothing) {
    configure(pair);
    Session carol(router, {});
    const Results& moved = ask(alice, 1, write(1));
    link().feed.unreachable(ECONNREFUSED, "refused");
    const Results& sent = ask(carol, 1, read(0));
    router::Exchange* exchange = link().take();
    const Results& queued = ask(bob, 1, write(2));
    configure(two_links + unit(1, "a") + unit(2, "b"));
    link().feed.finish(*exchange, {Failure::timeout});
    link().feed.unreachable(ECONNREFUSED, "refused");
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_EQ(outcome(moved).detail, "a reload has removed its stand-in");
    EXPECT_EQ(outcome(sent).failure, Failure::timeout);
    EXPECT_EQ(outcome(queued).failure, Failure::unreachable);
}

TEST_F(Core, SentRequestIsNotRepeatedWhereItMayNoLongerGo) {
    const std::string links =
        "config link a\noption host 127.0.0.1\noption retries 3\nconfig link b\noption host 127.0.0.2\n";
    const auto units = [](const char* writes) {
        return unit(1, "a", fmt::format("option failover 2; option failover_writes {}", writes)) +
               unit(2, "b");
    };
    for (const auto& [pdu, after] : {std::pair{read(0), units("always") + "config rule; option action deny"},
                                     {write(1), units("unsent")}}) {
        configure(links + units("always"));
        const Results& results = ask(1, pdu);
        router::Exchange* exchange = link().take();
        configure(links + after);
        link().feed.finish(*exchange, {Failure::timeout});
        EXPECT_EQ(outcome(results).failure, Failure::timeout);
        EXPECT_EQ(link().take(), nullptr);
        EXPECT_EQ(link("b").take(), nullptr);
    }
}

TEST_F(Core, QueuedRequestsTakeTheirDoorsNewTerms) {
    router::Terms terms{rules::Action::allow, Target{Target::units, "b"}};
    Session master(router, {.door = "scada"}, [&] { return terms; });
    configure(two_links);
    ask(master, 1, write(1), {Target::units, "a"});
    const Results& second = ask(master, 1, write(2), {Target::units, "a"});
    configure(two_links);
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(link("b").reply(write(1)), write(1));
    terms.policy = rules::Action::deny;
    configure(two_links);
    EXPECT_EQ(outcome(second).failure, Failure::refused);
}

TEST_F(Core, ReloadCountsAQueuedRequestOnceAndTakesNoRateFromIt) {
    const std::string limited = plain + "config rule\noption max_rate 1/min\n";
    configure(limited);
    const Results& results = ask(1, write(1));
    for (int count = 0; count < 3; ++count) configure(limited);
    link().reply(write(1));
    EXPECT_TRUE(outcome(results).succeeded());
    EXPECT_EQ(
        router.diagnostics().connections().at("127.0.0.1:502")->units.begin()->second->counters.requests, 1U);
    EXPECT_EQ(router.rules().hits(0), 1U);
}

TEST_F(Core, SentWriteIsTakenBackFromItsStandInWhenAlwaysIsWithdrawn) {
    const auto units = [](const std::string& writes) {
        return two_links + unit(1, "a", "option failover 2; option failover_writes " + writes) + unit(2, "b");
    };
    configure(units("always"));
    const Results& results = ask(1, write(1));
    link().time_out();
    configure(units("unsent"));
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_EQ(outcome(results).failure, Failure::lost);
}

}  // namespace
}  // namespace coilgate::test
