// How runs of reads are learnt and forgotten.
#include <algorithm>

#include "router/merging.h"

namespace coilgate::test {
namespace {

using modbus::ReadSpan;
using router::Habits;

using ReadAhead = Merging;

const Spans run = floats(30);
const Spans whole_run{span(0, 60)};

unsigned registers_in(const Spans& reads) {
    unsigned sum = 0;
    for (const ReadSpan& each : reads) sum += each.count();
    return sum;
}

TEST_F(ReadAhead, RunIsOneReadFromItsSecondCycleHoweverSlowTheDevice) {
    for (const Duration each : {20ms, 900ms}) {
        merge();
        latency = each;
        EXPECT_EQ(cycle(run), run);
        for (int round = 0; round < 3; ++round) EXPECT_EQ(cycle(run), whole_run);
    }
}

TEST_F(ReadAhead, UnitWithoutACacheHasNone) {
    merge("", 0);
    for (int round = 0; round < 3; ++round) EXPECT_EQ(cycle(run), run);
}

TEST_F(ReadAhead, OrderMayChangeFromCycleToCycle) {
    cycle(run);
    for (const unsigned stride : {7U, 7U, 11U, 29U, 13U}) {
        Spans shuffled;
        for (unsigned index = 1; index <= run.size(); ++index) shuffled.push_back(run[index * stride % 30]);
        EXPECT_EQ(cycle(shuffled), whole_run) << stride;
    }
}

TEST_F(ReadAhead, RunsThatTakeTurnsAreKnownByTheThirdCycle) {
    Spans reads;
    for (const ReadSpan& each : run) reads.insert(reads.end(), {each, span(each.first + 61, 2)});
    cycle(reads);
    cycle(reads);
    EXPECT_EQ(cycle(reads), (Spans{span(0, 60), span(61, 60)}));
}

TEST_F(ReadAhead, TwoMastersInStepShareOneRead) {
    for (int round = 0; round < 3; ++round) {
        for (const ReadSpan& each : run) {
            const Results& other = ask(bob, 1, each.request());
            read_together({each});
            EXPECT_EQ(outcome(other).pdu, contents(each));
        }
        EXPECT_EQ(rest(), round == 0 ? run : whole_run);
    }
}

TEST_F(ReadAhead, MastersThatComeAtDifferentTimesEachGetTheirOwnRun) {
    for (int round = 0; round < 3; ++round) {
        EXPECT_EQ(cycle(floats(10)), round == 0 ? floats(10) : Spans{span(0, 20)});
        EXPECT_EQ(cycle(floats(10, 20)), round == 0 ? floats(10, 20) : Spans{span(20, 20)});
    }
}

TEST_F(ReadAhead, LongRunInAnEndlessLoopIsReadOnceARoundInEitherDirection) {
    Spans reads = floats(310);
    for (int direction = 0; direction < 2; ++direction, std::ranges::reverse(reads)) {
        merge();
        for (int round = 0; round < 4; ++round) {
            wire.clear();
            for (const ReadSpan& each : reads) {
                read_together({each});
                clock.advance(1ms);
            }
        }
        EXPECT_EQ(wire.size(), 5U) << testing::PrintToString(wire);
        rest();
    }
}

TEST_F(ReadAhead, SlowMasterIsFetchedOnlyWhatItComesForInTime) {
    for (const auto& [pause, reads] : {std::pair{110ms, 6U}, {300ms, 15U}, {499ms, 15U}, {500ms, 30U}}) {
        merge();
        cycle(run, pause);
        for (int round = 0; round < 3; ++round) {
            const Spans sent = cycle(run, pause);
            EXPECT_EQ(sent.size(), reads) << pause / 1ms;
            EXPECT_EQ(registers_in(sent), 60U) << pause / 1ms;
        }
    }
}

TEST_F(ReadAhead, WaitsOfABusyMasterDoNotMakeASlowOneSeemFast) {
    unsigned scattered = 0;
    for (int round = 0; round < 3; ++round) {
        for (const ReadSpan& each : run) {
            read_together({each});
            for (int other = 0; other < 30; ++other) read_together({span(100 + 2 * (scattered++ % 90), 1)});
        }
    }
    EXPECT_TRUE(std::ranges::all_of(wire, [](ReadSpan each) { return each.count() <= 2; }));
}

TEST_F(ReadAhead, WhatIsNoLongerAskedForIsReadOnceMore) {
    cycle(run);
    EXPECT_EQ(cycle(floats(10, 20)), whole_run);
    EXPECT_EQ(cycle(floats(10, 20)), Spans{span(20, 20)});
    const Spans with_gap{span(20, 2), span(22, 2), span(26, 2), span(28, 2)};
    cycle(with_gap);
    EXPECT_EQ(cycle(with_gap), (Spans{span(20, 4), span(26, 4)}));
}

TEST_F(ReadAhead, WriteEndsARun) {
    for (int round = 0; round < 3; ++round) {
        for (const ReadSpan& each : run) {
            if (each.first == 20) ask(1, write(1, 20));
            serve();
            read_together({each});
        }
        EXPECT_EQ(rest(), round == 0 ? run : (Spans{span(0, 20), span(20, 40)}));
    }
}

TEST_F(ReadAhead, WhatWasFetchedIsNotServedAfterAWrite) {
    cycle(run);
    read_together({run[0]});
    ask(1, write(1, 2));
    serve();
    read_together({run[1]});
    EXPECT_EQ(rest(), (Spans{span(0, 60), span(2, 58)}));
}

TEST_F(ReadAhead, ReadThatTheRulesRefuseIsNeverFetched) {
    cycle(floats(3));
    merge("config rule\noption action deny\noption address 2");
    for (int round = 0; round < 3; ++round) {
        read_together({run[0]});
        EXPECT_EQ(outcome(ask(1, run[1].request())).failure, Failure::refused);
        EXPECT_EQ(cycle({run[2]}), (Spans{run[0], run[2]}));
    }
}

TEST_F(ReadAhead, OnlySoManyReadsAreRememberedAndStaleOnesMakeWay) {
    const Spans many = floats(Habits::most_spans + 10, 1000);
    cycle(many);
    const Spans sent = cycle(many);
    ASSERT_EQ(sent.size(), 19U);
    EXPECT_EQ(Spans(sent.end() - 10, sent.end()), Spans(many.end() - 10, many.end()));
    cycle(run);
    EXPECT_EQ(cycle(run), run);
    clock.advance(Habits::stale_after);
    cycle(run);
    EXPECT_EQ(cycle(run), whole_run);
}

}  // namespace
}  // namespace coilgate::test
