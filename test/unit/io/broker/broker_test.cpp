#include <gtest/gtest.h>

#include <algorithm>
#include <deque>
#include <vector>

#include "io/broker/client_id.h"
#include "io/broker/pace.h"
#include "io/broker/size_guess.h"
#include "io/broker/stall_watch.h"
#include "io/broker/stray_wills.h"
#include "io/broker/subscriptions.h"
#include "io/broker/window.h"
#include "support/fake_clock.h"

namespace coilgate::mqtt {
namespace {

struct Stall : testing::Test {
    test::FakeClock clock;
    int probes = 0;
    StallWatch watch{clock, 1000ms, [this] { return ++probes; }};
};

TEST_F(Stall, NothingIsTrustedBeforeTheFirstAnswerOrAboveQosZero) {
    EXPECT_TRUE(watch.objection(0));
    watch.answered(99);
    EXPECT_TRUE(watch.objection(0));
    watch.answered(1);
    EXPECT_FALSE(watch.objection(0));
    EXPECT_TRUE(watch.objection(1));
}

TEST_F(Stall, AgeCountsFromWhenTheProbeLeft) {
    clock.advance(400ms);
    watch.answered(1);
    clock.advance(600ms);
    EXPECT_FALSE(watch.objection(0));
    clock.advance(1ms);
    EXPECT_EQ(watch.objection(0),
              "it may have been held for 1001 ms on its way from the broker, and stall_limit is 1000 ms");
}

TEST_F(Stall, AnswerThatWasHeldVouchesForNothing) {
    clock.advance(30s);
    EXPECT_EQ(probes, 1);
    watch.answered(1);
    clock.advance();
    EXPECT_TRUE(watch.objection(0));
    watch.answered(2);
    EXPECT_FALSE(watch.objection(0));
}

TEST_F(Stall, PathWithinHalfTheLimitIsAlwaysTrusted) {
    watch.answered(1);
    clock.advance(249ms);
    EXPECT_EQ(probes, 1);
    clock.advance(1ms);
    for (int id = 2; id < 20; ++id) {
        clock.advance(500ms);
        EXPECT_FALSE(watch.objection(0));
        watch.answered(id);
        clock.advance();
    }
}

TEST_F(Stall, KeptMessageVoidsTheProbesBeforeIt) {
    watch.answered(1);
    clock.advance(250ms);
    watch.arrived(1);
    watch.answered(2);
    EXPECT_TRUE(watch.objection(0));
    clock.advance();
    watch.answered(3);
    watch.arrived(0);
    EXPECT_FALSE(watch.objection(0));
}

TEST(SizeGuess, NeedsTwoHangUpsOnASizeThatHasNotPassedSince) {
    SizeGuess guess;
    const auto fails = [&](std::size_t size, bool hung_up = true) {
        return guess.sent(size) && guess.ended(hung_up);
    };
    EXPECT_FALSE(guess.sent(SizeGuess::safe_size));
    EXPECT_FALSE(fails(800) || fails(800, false));
    EXPECT_TRUE(guess.sent(800));
    guess.passed();
    EXPECT_FALSE(guess.sent(800) || fails(1600));
    EXPECT_EQ(guess.limit(), std::nullopt);
    EXPECT_TRUE(fails(1600));
    EXPECT_EQ(guess.limit(), 1400U);
    EXPECT_TRUE(guess.sent(1000));
    guess.passed();
    EXPECT_TRUE(fails(1040));
    EXPECT_EQ(guess.limit(), 1000U);
}

TEST(StrayWills, EachComesOnceAndOnlyWhileTheBrokerMayHoldItsConnection) {
    StrayWills wills;
    const TimePoint start;
    EXPECT_FALSE(wills.claim("status", start));
    wills.lost("a", "status", 60s, start);
    wills.accepted("b");
    EXPECT_FALSE(wills.claim("other", start));
    EXPECT_TRUE(wills.claim("status", start + 100s));
    EXPECT_FALSE(wills.claim("status", start + 100s));
    wills.lost("a", "status", 60s, start);
    EXPECT_FALSE(wills.claim("status", start + 101s));
    wills.lost("a", "status", 60s, start);
    wills.accepted("a");
    EXPECT_FALSE(wills.claim("status", start));
    wills.lost("a", "status", 0s, start);
    EXPECT_TRUE(wills.claim("status", start + 24h));
}

/// A sender that always has more, on a path with an endless buffer.
struct Path {
    struct Figures {
        Duration longest_wait{};  ///< in the buffer
        long bytes_per_second = 0;
    };

    Figures run(long rate, Duration time) {
        Figures figures;
        long bytes = 0;
        for (const TimePoint end = now + time; now < end; now += 1ms) {
            for (; !answers.empty() && answers.front().second <= now; answers.pop_front())
                window.answered(answers.front().first, now);
            for (;; bytes += 50) {
                free_at = std::max(free_at, now);
                if (window.wants_probe())
                    window.probed(answers.emplace_back(++id, free_at + delay).first, now);
                if (!window.open()) break;
                window.sent(50);
                free_at += Duration(50s) / rate;
                figures.longest_wait = std::max(figures.longest_wait, free_at - now);
            }
        }
        figures.bytes_per_second = bytes / static_cast<long>(time / 1s);
        return figures;
    }

    Duration delay;
    Window window{delay};
    TimePoint now, free_at;
    std::deque<std::pair<int, TimePoint>> answers;
    int id = 0;
};

TEST(Window, SlowPathIsFullButHoldsLittle) {
    const auto figures = Path{100ms}.run(20'000, 60s);
    EXPECT_LT(figures.longest_wait, 1s);
    EXPECT_GT(figures.bytes_per_second, 19'000);
}

TEST(Window, GrowsOnALongFastPathAndShrinksWhenThatSlows) {
    Path path{100ms};
    EXPECT_GT(path.run(10'000'000, 10s).bytes_per_second, 500'000);
    EXPECT_LT(path.run(20'000, 10s).longest_wait, 3500ms);
    EXPECT_LT(path.run(20'000, 10s).longest_wait, 1s);
}

TEST(Window, TrickleDoesNotWidenIt) {
    Window window;
    for (int id = 1; id < 10; ++id) {
        while (!window.wants_probe()) window.sent(64);
        window.probed(id, {});
        EXPECT_TRUE(window.answered(id, {}));
    }
    window.sent(2 * Window::least_size);
    EXPECT_FALSE(window.open());
}

struct Subscribing : testing::Test {
    using Filters = std::vector<std::string>;

    Filters answer(int id, std::vector<std::string_view> refusals) {
        return subscriptions.answered(id, refusals);
    }

    test::FakeClock clock;
    std::vector<Filters> sent;
    Subscriptions subscriptions{clock, [this](Filters filters) {
                                    sent.push_back(std::move(filters));
                                    return static_cast<int>(sent.size());
                                }};
};

TEST_F(Subscribing, RefusedOneIsShownAndAskedForUntilGranted) {
    for (const char* filter : {"a", "b", "c"}) subscriptions.add(filter);
    answer(1, {"no"});
    answer(2, {""});
    answer(3, {"no"});
    EXPECT_EQ(subscriptions.refusals(), "the broker refused the subscription to 'a': no (and 1 more)");
    subscriptions.forget("c");
    clock.advance(Subscriptions::retry_interval);
    EXPECT_EQ(sent, (std::vector<Filters>{{"a"}, {"b"}, {"c"}, {"a"}}));
    EXPECT_EQ(answer(4, {""}), Filters{"a"});
    EXPECT_EQ(subscriptions.refusals(), "");
    EXPECT_TRUE(clock.idle());
}

TEST_F(Subscribing, BatchHasEightAndEachKeepsItsOwnAnswer) {
    subscriptions.set_batching(1000);
    for (const char name : std::string_view("abcdefghijk")) subscriptions.add({name});
    subscriptions.forget("k");
    clock.advance();
    ASSERT_EQ(sent.size(), 2U);
    EXPECT_EQ(sent[0].size(), 8U);
    EXPECT_EQ(sent[1], (Filters{"i", "j"}));
    subscriptions.forget("i");
    answer(2, {"gone", "no"});
    EXPECT_EQ(subscriptions.refusals(), "the broker refused the subscription to 'j': no");
    answer(1, {""});  // too few codes
    EXPECT_TRUE(subscriptions.is_refused("a") && subscriptions.is_refused("h"));
}

TEST_F(Subscribing, BatchFitsTheBrokersPacket) {
    subscriptions.set_batching(8 + 2 * (3 + 4));
    for (const char* filter : {"aaaa", "bbbb", "cccc", "ddddd"}) subscriptions.add(filter);
    clock.advance();
    EXPECT_EQ(sent, (std::vector<Filters>{{"aaaa", "bbbb"}, {"cccc"}, {"ddddd"}}));
}

TEST_F(Subscribing, RuledOutOneIsShownButNeverAskedFor) {
    subscriptions.rule_out("a/+", "no wildcards");
    subscriptions.add("b");
    answer(1, {"no"});
    clock.advance(Subscriptions::retry_interval);
    EXPECT_EQ(sent, (std::vector<Filters>{{"b"}, {"b"}}));
    EXPECT_TRUE(subscriptions.is_refused("a/+"));
}

/// When the messages go of a sender that always has more, and whose timer is so late.
std::vector<TimePoint> paced(Pace& pace, bool urgent, TimePoint from, Duration time, Duration lateness = {}) {
    std::vector<TimePoint> times;
    for (TimePoint now = from; now < from + time; now = pace.next(urgent) + lateness) {
        while (now >= pace.next(urgent)) pace.sent(times.emplace_back(now));
    }
    return times;
}

TEST(Pace, BurstIsOneSecondsWorthHoweverLongTheRest) {
    for (const std::uint32_t rate : {1U, 3U, 50U, 1000U, 100'000U}) {
        Pace pace;
        pace.set_rate(rate);
        const TimePoint start = TimePoint() + 24h;
        const auto times = paced(pace, true, start, 3s);
        EXPECT_EQ(std::ranges::count(times, start), rate);
        EXPECT_LE(times.size(), 4 * rate);
        EXPECT_GE(times.size(), 4 * rate - 1);
    }
}

TEST(Pace, ValuesGoEvenlyAndLeaveTheBurstToReplies) {
    Pace pace;
    pace.set_rate(10);
    const auto values = paced(pace, false, TimePoint() + 1h, 10s, 5ms);
    EXPECT_NEAR(static_cast<double>(values.size()), 100, 1);
    for (std::size_t index = 1; index < values.size(); ++index)
        EXPECT_GE(values[index] - values[index - 1], 80ms);
    EXPECT_EQ(paced(pace, true, values.back(), 1ns).size(), 8U);
}

TEST(Pace, ZeroIsNoLimit) {
    Pace pace;
    for (int count = 0; count < 10; ++count) pace.sent(TimePoint() + 1h);
    EXPECT_LE(pace.next(false), TimePoint() + 1h);
}

TEST(ClashDetector, NeedsThreeShortConnectionsInARowThatTheBrokerEnds) {
    ClashDetector detector;
    TimePoint now;
    const auto connection = [&](Duration life, bool hung_up = true) {
        detector.accepted(now);
        return detector.ended(now += life, hung_up);
    };
    const auto twice = [&] { return connection(1s) || connection(30s); };
    EXPECT_FALSE(twice() || connection(60s));
    EXPECT_FALSE(twice() || connection(1s, false));
    EXPECT_FALSE(twice() || detector.ended(now, true));  // an attempt that was not accepted
    EXPECT_FALSE(twice());
    EXPECT_TRUE(connection(1s));
}

}  // namespace
}  // namespace coilgate::mqtt
