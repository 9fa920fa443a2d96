// Units that stop answering, and those that come back.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, APostponedUnitWaitsAlone) {
    configure(plain);
    ask(1, read(1));
    ask(2, read(2));
    link().postpone(clock.now() + 1s);
    EXPECT_EQ(link().reply(value(0)), read(2));
    clock.advance(999ms);
    EXPECT_EQ(link().take(), nullptr);
    const unsigned wakes = link().wakes;
    clock.advance(1ms);
    EXPECT_GT(link().wakes, wakes);
    EXPECT_EQ(link().reply(value(0)), read(1));
}

TEST_F(Core, ProbesComeAtDoublingIntervalsUpToTheLimit) {
    configure(plain);
    const TimePoint start = clock.now();
    std::vector<long long> sent;
    for (; clock.now() < start + 36s; clock.advance(100ms)) {
        ask(1, read(0));
        if (link().time_out() == read(0)) sent.push_back(milliseconds(clock.now() - start));
    }
    EXPECT_EQ(sent, (std::vector<long long>{0, 100, 200, 1200, 3200, 7200, 15200, 25200, 35200}));
}

TEST_F(Core, ABusyLineIsSparedTheEarlyProbes) {
    // The times at which the dead unit 1 is asked, while unit 2's master rests that long after each answer.
    const auto tries = [this](Duration rest) {
        configure("");
        configure("config link a\noption device /dev/null\noption timeout 200\n" + unit(1, "a") +
                  unit(2, "a"));
        const TimePoint start = clock.now();
        std::vector<long long> seconds;
        for (; clock.now() < start + 15s; clock.advance(rest)) {
            ask(bob, 2, read(2));
            ask(1, read(1));
            while (router::Exchange* exchange = link().take()) {
                const bool is_dead = exchange->pdu == read(1);
                if (is_dead) seconds.push_back((clock.now() - start) / 1s);
                clock.advance(is_dead ? 200ms : 20ms);
                link().feed.finish(
                    *exchange, is_dead ? router::Result{Failure::timeout} : router::Result{.pdu = value(0)});
            }
        }
        return seconds;
    };
    EXPECT_EQ(tries(0ms), (std::vector<long long>{0, 0, 0, 6, 12}));
    EXPECT_EQ(tries(100ms), (std::vector<long long>{0, 0, 0, 1, 4, 8}));
}

TEST_F(Core, GoingOfflineEmptiesTheUnitsQueueAtOnce) {
    configure(plain);
    for (unsigned address = 0; address < 3; ++address) ask(1, read(address));
    const Results& queued = ask(1, read(3));
    for (int count = 0; count < 3; ++count) link().time_out();
    EXPECT_EQ(outcome(queued).failure, Failure::timeout);
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Core, FailedCheckEndsTheDoubtWhateverTheLimitsOfOtherRoutes) {
    configure(two_links + unit(1, "a", "option offline_after 1"));
    ask(1, read(0));
    link().reply(value(0));
    ask(1, read(1));
    link().time_out();
    const Results& passing = ask(alice, 1, read(2), {Target::link, "a"});
    EXPECT_EQ(link().time_out(), read(0));
    EXPECT_EQ(outcome(passing).failure, Failure::timeout);
    clock.advance(1s);
    ask(1, read(3));
    EXPECT_EQ(link().reply(value(0)), read(3));
}

TEST_F(Core, RequestThatAlwaysFailsIsNotEveryProbe) {
    configure(two_links + unit(1, "a", "option offline_after 1"));
    ask(1, read(50));
    link().feed.unreachable(ECONNREFUSED, "refused");
    clock.advance(60s);
    unsigned good = 0;
    for (int cycle = 0; cycle < 2; ++cycle, clock.advance(60s)) {
        ask(1, read(50));
        link().time_out();
        ask(1, read(0));
        good += link().reply(value(0)) == read(0) ? 1 : 0;
    }
    EXPECT_EQ(good, 1U);
}

TEST_F(Core, IgnoredReadShutsNoWriterOut) {
    for (const char* option : {"", "option share_reads 0\n"}) {
        configure("");
        configure(fmt::format("config link a\noption host 127.0.0.1\n{}", option) + unit(1, "a"));
        for (unsigned round = 0; round < 10; ++round, clock.advance(100ms)) {
            for (int count = 0; count < 5; ++count) {
                ask(alice, 1, read(999));
                link().time_out();
            }
            const Results& results = ask(bob, 1, write(round));
            link().reply(write(round));
            EXPECT_TRUE(outcome(results).succeeded()) << option << round;
        }
    }
}

TEST_F(Core, UnitThatAnswersWritesIsNotOfflineForAScanOfAddressesItIgnores) {
    configure(plain);
    ask(bob, 1, write(1));
    link().reply(write(1));
    unsigned sent = 0;
    for (unsigned address = 100; address < 120; ++address) {
        ask(alice, 1, read(address));
        sent += link().time_out() == read(address) ? 1 : 0;
    }
    EXPECT_EQ(sent, 3U);
    EXPECT_FALSE(bob.is_offline(modbus::UnitId{1}));
    ask(bob, 1, write(2));
    EXPECT_EQ(link().time_out(), write(2));
    EXPECT_TRUE(bob.is_offline(modbus::UnitId{1}));
}

TEST_F(Core, OfflinePrimaryIsProbedWithNoWrite) {
    configure(pair);
    for (unsigned count = 0; count < 3; ++count) {
        ask(1, write(count, 7));
        link().time_out();
        clock.advance();
    }
    std::vector<Pdu> probes;
    for (unsigned count = 0; count < 40; ++count, clock.advance(500ms)) {
        const Results& results = ask(1, write(count, 7));
        if (const Pdu probe = link().time_out(); probe.size() > 0) probes.push_back(probe);
        EXPECT_EQ(link("b").reply(write(count, 7)), write(count, 7));
        EXPECT_TRUE(outcome(results).succeeded());
    }
    EXPECT_EQ(probes, (std::vector<Pdu>{read(7), {8, 0, 0, 0xC0, 0x11}, {17}, read(7)}));

    clock.advance(10s);
    ask(1, write(50, 7));
    link().reply(Pdu::exception_reply(8, modbus::Exception::illegal_function));
    link("b").reply(write(50, 7));
    clock.advance();
    ask(1, write(51, 7));
    EXPECT_EQ(link().reply(write(51, 7)), write(51, 7));
}

TEST_F(Core, WriteWaitsForACheckOfAPrimaryThatHasFailedOnlyOtherRequests) {
    for (const bool alive : {true, false}) {
        configure("");
        configure(pair);
        for (int count = 0; count < 3; ++count) {
            ask(alice, 1, read(999));
            link().time_out();
            link("b").reply(value(0));
        }
        const Results& results = ask(bob, 1, write(1, 7));
        EXPECT_EQ(alive ? link().reply(value(0)) : link().time_out(), read(7));
        EXPECT_EQ(link(alive ? "a" : "b").reply(write(1, 7)), write(1, 7));
        EXPECT_TRUE(outcome(results).succeeded());
    }
}

TEST_F(Core, UnitComesBackThoughEachCycleStartsWithAReadThatItIgnores) {
    configure(plain);
    const auto cycle = [this](bool alive) {
        ask(1, read(999));
        bool answered = false;
        const auto serve = [&] {
            while (router::Exchange* exchange = link().take()) {
                const bool answers = alive && exchange->pdu == read(0);
                answered = answered || answers;
                link().feed.finish(
                    *exchange, answers ? router::Result{.pdu = value(0)} : router::Result{Failure::timeout});
            }
        };
        serve();
        ask(1, read(0));
        serve();
        clock.advance(1s);
        return answered;
    };
    ASSERT_TRUE(cycle(true));
    for (int count = 0; count < 60; ++count) cycle(false);
    unsigned cycles = 1;
    while (cycles < 60 && !cycle(true)) ++cycles;
    EXPECT_LE(cycles, 21U);
}

TEST_F(Core, ProbesGoOnToOtherRequestsIfTheLastGoodReadStaysUnanswered) {
    configure(pair);
    ask(1, read(5));
    link().reply(value(0));
    for (int count = 0; count < 3; ++count) {
        ask(1, read(5));
        link().time_out();
        link("b").reply(value(0));
    }
    ASSERT_EQ(link().time_out(), read(5));
    clock.advance(1s);
    ask(1, write(1, 7));
    EXPECT_EQ(link().reply(value(0)), read(7));
    EXPECT_FALSE(alice.is_offline(modbus::UnitId{1}));
}

TEST_F(Core, ManyIgnoredReadsBarNoWrite) {
    configure(plain);
    for (unsigned address = 100; address < 105; ++address) {
        ask(alice, 1, read(address));
        link().time_out();
    }
    ask(bob, 1, write(1));
    EXPECT_EQ(link().reply(write(1)), write(1));
}

TEST_F(Core, CheckHasItsWholeTimeoutAfterALateHold) {
    configure(two_links + unit(1, "a", "option timeout 1500; option offline_after 1"));
    ask(1, read(0));
    link().reply(value(0));
    ask(1, read(999));
    link().time_out();
    link().postpone(clock.now() + 3s);
    clock.advance(3s);
    EXPECT_EQ(link().take()->wait, 1500ms);
}

}  // namespace
}  // namespace coilgate::test
