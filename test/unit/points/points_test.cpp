#include "points/points.h"

#include <set>

#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;
using points::Quality;

class Points : public Core {
protected:
    /// Holding registers at these addresses, on unit 1, which fails over to unit 2.
    void start(const std::vector<unsigned>& addresses, profile::Point pattern = {},
               const std::string& options = "") {
        config::Config config = configuration(
            "config link a\noption host 127.0.0.1\nconfig link b\noption host 127.0.0.2\n"
            "config unit\noption logical 2\noption link b\nconfig unit\noption logical 1\noption link a\n" +
            options);
        profile::Profile profile;
        for (const unsigned address : addresses) {
            pattern.name = std::to_string(address);
            pattern.address = static_cast<std::uint16_t>(address);
            profile.points.push_back(pattern);
        }
        config.devices.push_back(
            {"meter", modbus::UnitId{1}, std::make_shared<const profile::Profile>(std::move(profile))});
        router.configure(config);
        points.configure(config);
        clock.advance();
    }

    Pdu reply(const Pdu& pdu, const std::string& on = "a") {
        const Pdu request = link(on).reply(pdu);
        clock.advance();
        return request;
    }

    /// Answers whatever is asked now, and returns the spans.
    std::string serve(const RangeSet& missing = {}) {
        std::string spans;
        while (router::Exchange* exchange = link().take()) {
            const Range span = modbus::Access(exchange->pdu).spans().front();
            Pdu pdu{3, low_byte(2U * exchange->pdu.word(3))};
            for (unsigned count = 0; count < exchange->pdu.word(3); ++count) pdu.add_word(0);
            link().feed.finish(*exchange, {.pdu = missing.overlaps(span) ? Pdu{0x83, 2} : pdu});
            clock.advance();
            spans += RangeSet{span}.to_string() + ' ';
        }
        return spans;
    }

    void set(std::string_view value) {
        points.writer().write(points.store().find("meter"), "0", value, {},
                              [this](const auto& failure) { results.push_back(failure.value_or("OK")); });
    }
    Quality quality(std::size_t index) { return points.store().find("meter")->quality(index); }

    points::Points points{clock, router};
    std::vector<std::string> results;
};

TEST_F(Points, PollsKeepTheirBeatAndAreNotMadeUpFor) {
    start({0});
    clock.advance(300ms);
    EXPECT_EQ(serve(), "0 ");
    clock.advance(699ms);
    EXPECT_EQ(serve(), "");
    clock.advance(1ms);
    EXPECT_NE(link().feed.peek(), nullptr);
    clock.advance(5s);
    EXPECT_EQ(serve(), "0 ");
    EXPECT_EQ(points.store().find("meter")->update_delay(), 5s);
}

TEST_F(Points, RequestsGoFirstWithoutStarvingPolls) {
    start({0});
    for (unsigned address = 100; address < 120; ++address) ask(1, read(address));
    for (unsigned address = 100; address < 108; ++address) EXPECT_EQ(reply(value(0)), read(address));
    EXPECT_EQ(reply(value(0)), read(0));
}

TEST_F(Points, WriteGoesAheadOfAWaitingPoll) {
    start({0}, {.writable = true});
    set("7");
    EXPECT_EQ(reply(write(7)), write(7));
}

TEST_F(Points, RefusedReadIsSplitAtItsGapAndRemembered) {
    start({0, 2, 3, 4, 5});
    EXPECT_EQ(serve({{1, 1}}), "0-5 0 2-5 ");
    clock.advance(1s);
    EXPECT_EQ(serve({{1, 1}}), "0 2-5 ");
    EXPECT_EQ(quality(0), Quality::good);
}

TEST_F(Points, ReadIsJoinedAgainWhenARefusalHasPassed) {
    start({0, 1});
    EXPECT_EQ(serve({{1, 1}}), "0-1 0 1 ");
    EXPECT_EQ(quality(1), Quality::refused);
    for (int second = 1; second <= 11; ++second) {
        clock.advance(1s);
        EXPECT_EQ(serve(), second < 10 ? "0 " : second == 10 ? "0 1 " : "0-1 ");
    }
}

TEST_F(Points, OtherWorkGetsATurnAfterEachScript) {
    start({0, 1, 2}, {.decode = "return 1"});
    link().reply({3, 6, 0, 0, 0, 0, 0, 0});
    std::set<int> decoded;
    Timer other(clock, [&] {
        int count = 0;
        for (std::size_t index = 0; index < 3; ++index) count += quality(index) != Quality::unknown ? 1 : 0;
        if (decoded.insert(count).second) other.soon();
    });
    other.soon();
    clock.advance();
    EXPECT_EQ(decoded, (std::set{1, 2, 3}));
}

const profile::Point flag{.type = profile::Type::boolean, .bit = 0, .writable = true, .poll = false};

TEST_F(Points, NothingComesBetweenTheReadAndTheWriteOfABit) {
    start({0}, flag);
    ask(alice, 1, write(0x10));
    router::Exchange* earlier = link().take();
    set("true");
    ask(bob, 1, write(0x20));
    EXPECT_EQ(link().take(), nullptr);
    link().feed.finish(*earlier, {.pdu = write(0x10)});
    EXPECT_EQ(link().reply(value(0x10)), read(0));
    EXPECT_EQ(link().take(), nullptr);
    clock.advance();
    for (const Pdu& pdu : {write(0x11), write(0x20)}) EXPECT_EQ(reply(pdu), pdu);
    EXPECT_EQ(results, std::vector<std::string>{"OK"});
}

TEST_F(Points, BitIsNotChangedInACachedValue) {
    start({0}, flag);
    ask(1, read(0));
    reply(value(0x10));
    set("true");
    reply(value(0x20));
    EXPECT_EQ(reply(write(0x21)), write(0x21));
}

TEST_F(Points, BitIsWrittenWhereItWasRead) {
    start({0}, flag, "option failover 2");
    set("true");
    link().time_out();
    reply(value(0x10), "b");
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(reply(write(0x11), "b"), write(0x11));

    set("true");
    reply(value(0x20));
    link().feed.unreachable(ECONNREFUSED, "refused");
    EXPECT_EQ(link("b").take(), nullptr);
}

TEST_F(Points, FailedBitReadFreesTheUnit) {
    start({0}, flag);
    set("true");
    ask(1, read(5));
    link().time_out();
    clock.advance();
    EXPECT_EQ(reply(value(0)), read(5));
    EXPECT_NE(results.at(0), "OK");
}

const profile::Point verified{.writable = true, .poll = false, .verify = profile::Verify::yes};

TEST_F(Points, MismatchIsWrittenAgainAfterTheOfflineIntervalUntilItHolds) {
    start({0}, verified);
    set("7");
    for (const unsigned stored : {1, 1, 7}) {
        EXPECT_EQ(reply(write(7)), write(7));
        reply(value(stored));
        EXPECT_EQ(quality(0), stored == 7 ? Quality::good : Quality::mismatch);
        clock.advance(9999ms);
        EXPECT_EQ(link().take(), nullptr);
        clock.advance(1ms);
        if (stored == 7) break;
        EXPECT_EQ(reply(value(stored)), read(0));
    }
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(results.size(), 1U);
}

TEST_F(Points, NewerWriteEndsTheRepeatsEvenIfItFails) {
    start({0}, verified);
    set("7");
    reply(write(7));
    reply(value(1));
    clock.advance(9s);
    set("8");
    clock.advance(2s);
    EXPECT_EQ(link().time_out(), write(8));
    for (int second = 0; second < 30; ++second, clock.advance(1s)) EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Points, RepeatDoesNotUndoAnothersWrite) {
    start({0}, verified);
    set("7");
    for (const unsigned address : {1, 0}) {
        EXPECT_EQ(reply(write(7)), write(7));
        reply(value(1));
        ask(alice, 1, write(0, address), {router::Target::link, "a"});
        reply(write(0, address));
        clock.advance(10s);
        if (address == 0) break;
        EXPECT_EQ(reply(value(1)), read(0));
    }
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Points, ReadBackDoesNotFailOver) {
    start({0}, verified, "option failover 2");
    set("7");
    reply(write(7));
    link().time_out();
    clock.advance(20s);
    EXPECT_TRUE(results.at(0).starts_with("written, but not read back"));
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(
        router.diagnostics().connections().at("127.0.0.2:502")->units.begin()->second->counters.requests, 0U);
}

TEST_F(Points, ReloadThatChangesTheDeviceEndsItsWritesAndRepeats) {
    start({0}, verified);
    set("7");
    reply(write(7));
    reply(value(1));
    set("8");
    start({0}, verified, "option physical 5");
    EXPECT_EQ(results.size(), 2U);
    for (int second = 0; second < 30; ++second, clock.advance(1s)) EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Points, ResultsComeInTheOrderOfTheWrites) {
    start({0}, {.writable = true, .poll = false});
    set("7");
    set("-1");
    reply(write(7));
    ASSERT_EQ(results.size(), 2U);
    EXPECT_EQ(results[0], "OK");
}

TEST_F(Points, WaitingWritesAreBoundedAndEachGetsOneResult) {
    start({0}, verified);
    for (std::size_t count = 0; count <= points::Writer::most_waiting; ++count) set("1");
    EXPECT_EQ(results, std::vector<std::string>{"Too many requests"});
    clock.advance(points::Writer::write_time);
    EXPECT_EQ(results.size(), points::Writer::most_waiting + 1);
    EXPECT_EQ(link().take(), nullptr);
}

}  // namespace
}  // namespace coilgate::test
