// Which reads go out as one, and what becomes of those that a device does not take.
#include "router/merging.h"

namespace coilgate::test {
namespace {

using modbus::Exception;
using modbus::ReadSpan;
using router::MergeLimits;
using router::Result;

std::optional<Result> refused_if(bool refuses) {
    if (!refuses) return std::nullopt;
    return Result{.pdu = Pdu::exception_reply(3, Exception::illegal_data_address)};
}

std::optional<Result> ignored_if(bool ignores) {
    return ignores ? std::optional(Result{Failure::timeout}) : std::nullopt;
}

TEST_F(Merging, QueuedReadsThatTouchOrOverlapGoAsOne) {
    merge("", 0);
    EXPECT_EQ(together({span(4, 2), span(11, 1), span(0, 4), span(5, 5), span(4, 2), span(10, 1, 4)}),
              (Spans{span(0, 10), span(11, 1), span(10, 1, 4)}));
    EXPECT_EQ(together({span(3, 7, 1), span(10, 13, 1), span(2, 1, 1)}), Spans{span(2, 21, 1)});
    EXPECT_EQ(stats().reads_saved, 4U);
}

TEST_F(Merging, NoReadIsLongerThanModbusAllowsAndNoneIsSplit) {
    EXPECT_EQ(together(floats(70)), (Spans{span(0, 124), span(124, 16)}));
    EXPECT_EQ(together({span(0, 1999, 2), span(1999, 1, 2), span(2000, 1, 2)}),
              (Spans{span(0, 2000, 2), span(2000, 1, 2)}));
}

TEST_F(Merging, SpanIsLimitedButALongerRequestGoesWhole) {
    merge("option merge_span 5");
    EXPECT_EQ(together(floats(4)), (Spans{span(0, 4), span(4, 4)}));
    EXPECT_EQ(cycle(floats(4)), (Spans{span(0, 4), span(4, 4)}));
    EXPECT_EQ(together({span(20, 9), span(22, 1), span(29, 1)}), (Spans{span(20, 9), span(29, 1)}));
    EXPECT_EQ(together({span(0, 40, 1), span(40, 40, 1), span(80, 1, 1)}),
              (Spans{span(0, 80, 1), span(80, 1, 1)}));
}

TEST_F(Merging, LastAddressTouchesNeitherTheFirstNorTheNextTable) {
    const Spans reads{span(65535, 1), span(0, 1), span(0, 1, 4), span(65533, 2)};
    const Spans merged{span(65533, 3), span(0, 1), span(0, 1, 4)};
    EXPECT_EQ(together(reads), merged);
    EXPECT_EQ(cycle(reads), merged);
}

TEST_F(Merging, CachedReadAnswersThoseWithinItForItsInterval) {
    read_together({span(10, 10)});
    clock.advance(499ms);
    read_together({span(10, 1), span(12, 3), span(19, 1), span(19, 1)});
    EXPECT_EQ(stats().reads_saved, 3U);
    clock.advance(1ms);
    EXPECT_EQ(together({span(15, 1)}), (Spans{span(10, 10), span(15, 1)}));
}

TEST_F(Merging, ReadThatComesWhileAWiderOneIsOnTheWireIsServedByIt) {
    ask(1, span(0, 10).request());
    router::Exchange* wide = link().take();
    const Results& late = ask(bob, 1, span(2, 2).request());
    link().feed.finish(*wide, answer(span(0, 10)));
    EXPECT_EQ(outcome(late).pdu, contents(span(2, 2)));
}

TEST_F(Merging, ReadsOnEitherSideOfAWriteStayApart) {
    ask(1, read(0));
    ask(1, write(7, 1));
    ask(1, read(1));
    EXPECT_EQ(link().reply(value(0)), read(0));
    EXPECT_EQ(link().reply(write(7, 1)), write(7, 1));
    EXPECT_EQ(link().reply(value(7)), read(1));
}

TEST_F(Merging, RulesJudgeEachRequestByItsOwnSpan) {
    merge("config listener guest\nconfig rule\noption action deny\noption via guest\noption address 2");
    Session guest(router, {.door = "guest"});
    const Results& allowed = ask(guest, 1, span(0, 2).request());
    read_together({span(2, 2)});
    EXPECT_EQ(outcome(allowed).pdu, contents(span(0, 2)));
    EXPECT_EQ(outcome(ask(guest, 1, span(2, 1).request())).failure, Failure::refused);
    EXPECT_EQ(outcome(ask(guest, 1, span(3, 1).request())).pdu, contents(span(3, 1)));
    EXPECT_EQ(rest(), Spans{span(0, 4)});
}

TEST_F(Merging, DevicesLimitIsFoundByHalvingAtGrowingPauses) {
    failure = [](ReadSpan read) { return refused_if(read.count() > 20); };
    cycle(floats(30));
    for (const auto& [length, pause] : {std::pair{60U, 1min}, {30U, 4min}}) {
        EXPECT_EQ(cycle(floats(30)).front(), span(0, length));
        clock.advance(pause - 15s);
        EXPECT_EQ(cycle(floats(30)), floats(30));
        clock.advance(15s);
    }
    EXPECT_EQ(cycle(floats(30)).size(), 5U);
    EXPECT_EQ(stats().failed_merges, 2U);
    EXPECT_EQ(stats().reads_saved, 25U);

    failure = {};
    clock.advance(MergeLimits::memory);
    EXPECT_EQ(cycle(floats(30)), Spans{span(0, 60)});
}

TEST_F(Merging, ReloadForgetsRefusals) {
    failure = [](ReadSpan read) { return refused_if(read.count() > 50); };
    together(floats(30));
    merge("option merge_span 50");
    EXPECT_EQ(together(floats(30)), (Spans{span(0, 50), span(50, 10)}));
}

TEST_F(Merging, IgnoredReadTakesNoUnitOfflineAndIsTriedOnceMore) {
    configure("config link a\noption host 127.0.0.1\noption merge_reads 1\n" +
              unit(1, "a", "option offline_after 1"));
    failure = [](ReadSpan read) { return ignored_if(read.count() > 4); };
    for (const auto pause : {1min, 4min}) {
        EXPECT_EQ(together(floats(4)), (Spans{span(0, 8), span(0, 2), span(2, 2), span(4, 2), span(6, 2)}));
        clock.advance(pause);
    }
    EXPECT_EQ(together(floats(4)), (Spans{span(0, 4), span(4, 4)}));
}

TEST_F(Merging, LostFramesNeitherPauseNorShortenAReadThatTheDeviceAnswers) {
    cycle(floats(30));
    for (int round = 0; round < 10; ++round) {
        ASSERT_EQ(cycle(floats(30)), Spans{span(0, 60)});
        failure = [this](ReadSpan) { return ignored_if(wire.size() == 1); };
        EXPECT_EQ(cycle(floats(30)), (Spans{span(0, 60), span(0, 2), span(2, 58)}));
        failure = {};
    }
}

TEST_F(Merging, AddressThatTheDeviceLacksIsLeftOutAndItsNeighboursStayMerged) {
    failure = [](ReadSpan read) { return refused_if(read.covers(span(4, 2))); };
    for (const unsigned cache : {0U, 500U}) {
        merge("", cache);
        EXPECT_EQ(together(floats(30)).size(), 31U);
        clock.advance(MergeLimits::first_pause);
        EXPECT_EQ(together(floats(30)), (Spans{span(0, 4), span(4, 2), span(6, 54)}));
    }
}

TEST_F(Merging, DeviceThatRefusesAtNightIsMergedInFullByDay) {
    cycle(floats(30));
    for (int day = 0; day < 3; ++day) {
        ASSERT_EQ(cycle(floats(30)), Spans{span(0, 60)});
        failure = [](ReadSpan) { return refused_if(true); };
        EXPECT_EQ(cycle(floats(30)).size(), 31U);
        clock.advance(10h);
        EXPECT_EQ(cycle(floats(30)), floats(30));
        failure = {};
        cycle(floats(30));
    }
}

TEST_F(Merging, PartGoesOnBesideItsStandIn) {
    configure(
        "config link a\noption host 127.0.0.1\noption merge_reads 1\nconfig link b\noption host 127.0.0.2\n" +
        unit(1, "a", "option failover 2") + unit(2, "b"));
    const Results& first = ask(1, read(0));
    ask(1, read(1));
    clock.advance(2s);
    router::Exchange* merged = link().take();
    clock.advance(500ms);
    link().feed.finish(*merged, {Failure::timeout});
    EXPECT_EQ(link("b").time_out(), read(0));
    EXPECT_EQ(link().reply(value(5)), read(0));
    EXPECT_EQ(outcome(first).pdu, value(5));
}

TEST_F(Merging, PartsOutliveAReloadThatReplacesTheLink) {
    const Results& first = ask(1, read(0));
    const Results& second = ask(1, read(1));
    ASSERT_EQ(link().take()->pdu, span(0, 2).request());
    merge("option max_in_flight 2");
    serve();
    EXPECT_EQ(outcome(first).pdu, value(0));
    EXPECT_EQ(outcome(second).pdu, value(1));
}

TEST(MergeLimits, RefusalsAtMorePlacesThanItKeepsAreAllRemembered) {
    MergeLimits limits;
    const TimePoint now{1h};
    for (unsigned place = 0; place < 100; ++place) limits.failed(span(100 * place, 20), true, now);
    for (unsigned place = 0; place < 100; ++place) {
        EXPECT_FALSE(limits.allow(span(100 * place, 4), now));
        EXPECT_FALSE(limits.allow(span(100 * place, 20), now + MergeLimits::first_pause));
        EXPECT_TRUE(limits.allow(span(100 * place, 10), now + MergeLimits::first_pause));
    }
}

}  // namespace
}  // namespace coilgate::test
