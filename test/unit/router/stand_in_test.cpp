// A read leaves its stand-in time, whatever the primary's timeout.
#include "router/sites.h"

namespace coilgate::test {
namespace {

const std::string slow_primary =
    two_links + unit(1, "a", "option failover 2; option timeout 4000") + unit(2, "b");

TEST_F(Core, StandInIsAskedInTimeWhileThePrimaryIsSilent) {
    configure(slow_primary);
    const Results& sent = ask(alice, 1, read(0));
    const Results& queued = ask(bob, 1, read(1));
    router::Exchange* exchange = link().take();
    clock.advance(2250ms - 1ms);
    EXPECT_EQ(link("b").take(), nullptr);
    clock.advance(1ms);
    for (const unsigned address : {0, 1}) EXPECT_EQ(link("b").reply(value(2)), read(address));
    EXPECT_EQ(outcome(sent).pdu, value(2));
    EXPECT_EQ(number(outcome(queued).served_by), 2U);
    link().feed.finish(*exchange, {.pdu = value(1)});
    EXPECT_EQ(outcome(sent).pdu, value(2));
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Core, SlowPrimaryStillAnswersIfItsStandInDoesNot) {
    configure(slow_primary);
    for (const bool stand_in_fails : {true, false}) {
        const Results& results = ask(1, read(0));
        router::Exchange* exchange = link().take();
        EXPECT_EQ(exchange->wait, 3s);
        clock.advance(2500ms);
        if (stand_in_fails) link("b").time_out();
        clock.advance(400ms);
        link().feed.finish(*exchange, {.pdu = value(1)});
        EXPECT_EQ(outcome(results).pdu, value(1));
        EXPECT_EQ(number(outcome(results).served_by), 1U);
        EXPECT_EQ(link("b").take(), nullptr);
    }
}

TEST_F(Core, PrimaryClearsTheLinkForAStandInOnIt) {
    configure(two_links + unit(1, "a", "option failover 2; option timeout 4000") +
              unit(2, "a", "option timeout 4000"));
    for (const Duration time : {3000ms, 1000ms}) {
        const Results& results = ask(alice, 1, read(0), {}, time);
        router::Exchange* exchange = link().take();
        EXPECT_EQ(exchange->wait, time / 2);
        clock.advance(exchange->wait);
        link().feed.finish(*exchange, {Failure::timeout});
        link().reply(value(2));
        EXPECT_EQ(number(outcome(results).served_by), 2U);
    }
}

TEST_F(Core, ReadDoesNotPassItsOwnWriteByFailingOver) {
    configure(two_links +
              unit(1, "a", "option failover 2; option timeout 4000; option failover_writes never") +
              unit(2, "b"));
    ask(alice, 1, write(1), {}, 10s);
    const Results& results = ask(1, read(0));
    router::Exchange* exchange = link().take();
    clock.advance(2500ms);
    EXPECT_EQ(link("b").take(), nullptr);
    link().feed.finish(*exchange, {.pdu = write(1)});
    link().reply(value(1));
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST_F(Core, PinnedReadGoesToItsUnitAlone) {
    configure(pair);
    for (const unsigned pin : {1, 2}) {
        Results results;
        alice.submit({.unit = modbus::UnitId{1},
                      .pdu = read(0),
                      .deadline = clock.now() + 3s,
                      .purpose = router::Purpose::poll,
                      .pin = static_cast<modbus::UnitId>(pin)},
                     [&](const router::Result& result) { results.push_back(result); });
        EXPECT_EQ(link(pin == 1 ? "a" : "b").time_out(), read(0));
        EXPECT_EQ(outcome(results).failure, Failure::timeout);
        EXPECT_EQ(link(pin == 1 ? "b" : "a").take(), nullptr);
    }
}

TEST_F(Core, PrimaryHasItsWholeTimeoutWhereBothFit) {
    configure(two_links + unit(1, "a", "option failover 2; option timeout 2000") +
              unit(2, "a", "option timeout 1000"));
    ask(1, read(0));
    EXPECT_EQ(link().take()->wait, 2s);
}

TEST_F(Core, WaitThatWasCutShortDoesNotCountAgainstThePrimary) {
    configure(two_links + unit(1, "a", "option failover 2; option timeout 4000") + unit(2, "a"));
    for (int count = 0; count < 5; ++count) {
        ask(1, read(0));
        link().time_out();
        link().reply(value(2));
    }
    ask(1, write(1));
    EXPECT_EQ(number(link().take()->unit), 1U);
}

TEST_F(Core, PrimaryIsNoLongerCutShortOnceThatHasNotHelped) {
    configure(two_links + unit(1, "a", "option failover 2; option timeout 4000") +
              unit(2, "a", "option timeout 4000"));
    ask(1, read(0));
    link().time_out();
    link().time_out();
    for (const Duration wait : {3000ms, 2125ms}) {
        const Results& results = ask(1, read(0));
        router::Exchange* exchange = link().take();
        EXPECT_EQ(exchange->wait, wait);
        clock.advance(1700ms);
        link().feed.finish(*exchange, {.pdu = value(1)});
        EXPECT_EQ(outcome(results).pdu, value(1));
    }
}

TEST_F(Core, QueuedWriteLeavesAFailingPrimaryInTimeButNotABusyOne) {
    configure(slow_primary);
    ask(bob, 1, read(0), {}, 60s);
    router::Exchange* exchange = link().take();
    const Results& behind_busy = ask(1, write(1));
    clock.advance(3s);
    EXPECT_EQ(link("b").take(), nullptr);
    EXPECT_TRUE(outcome(behind_busy).unsent);
    link().feed.finish(*exchange, {Failure::timeout}, {});
    EXPECT_EQ(link("b").reply(value(2)), read(0));
    ask(1, write(2));
    clock.advance(2250ms);
    EXPECT_EQ(link("b").reply(write(2)), write(2));
}

}  // namespace
}  // namespace coilgate::test
