// Units that stop answering, and those that come back.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, LateHoldBlocksOneUnitForTheWholeTimeoutAndItsOwnTime) {
    configure(plain);
    ask(1, read(0));
    ask(1, read(1));
    ask(2, read(2));
    link().serve({Failure::lost}, {.late_reply = true});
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
    unsigned good = 0;
    for (int cycle = 0; cycle < 2; ++cycle, clock.advance(60s)) {
        ask(1, read(50));
        link().time_out();
        ask(1, read(0));
        good += link().reply(value(0)) == read(0) ? 1 : 0;
    }
    EXPECT_EQ(good, 1U);
}

}  // namespace
}  // namespace coilgate::test
