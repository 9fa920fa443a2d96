// Which unit a device's points come from, and how their quality follows the device and the writes to it.
#include <set>

#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;

class Source : public Core {
protected:
    /// The points `quick` at 0 and `slow` at 50, on unit 1 of link a. Unit 2 is on link b.
    void start(const std::string& options = "", Duration quick = 1s) {
        config = configuration(
            "config link a\noption host 127.0.0.1\nconfig link b\noption host 127.0.0.2\n"
            "config unit\noption logical 2\noption link b\noption min_request_interval 0\n"
            "config unit\noption logical 1\noption link a\noption min_request_interval 0\n" +
            options);
        if (behind_peer) config.links[0].type = links::Transport::peer;
        profile::Profile profile;
        profile.points = {
            {.name = "quick", .address = 0, .writable = true, .poll = polled, .interval = quick},
            {.name = "slow", .address = 50, .writable = true, .poll = polled, .interval = 1h}};
        profile.points[1].verify = verify;
        profile.points[1].bit = bit;
        config.devices.push_back(
            {"meter", modbus::UnitId{1}, std::make_shared<const profile::Profile>(profile)});
        reload();
        run();
    }
    void reload() {
        router.configure(config);
        points.configure(config);
    }

    /// Lets time pass, with the devices at work. Each register holds 1 on link a, and 2 on link b.
    void run(Duration time = 100ms) {
        for (; time > 0ms; time -= 100ms) {
            clock.advance(100ms);
            while (serve("a") || serve("b")) clock.advance();
        }
    }
    bool serve(const std::string& name) {
        router::Exchange* exchange = link(name).take();
        if (exchange == nullptr) return false;
        const Pdu& request = exchange->pdu;
        ++requests[name + (request.function() == 3 ? " reads " : " writes ") +
                   std::to_string(request.word(1))];
        router::Result result{.pdu = request.function() == 3 ? value(name == "a" ? held : 2) : request};
        if (exception != 0) result.pdu = {0x83, exception};
        if (behind_peer) result.served_beyond = modbus::UnitId(held == 1 ? 1 : 9);
        if (dead.contains(name) || request.word(1) == ignored || std::exchange(lose_one, false))
            result = {router::Failure::timeout};
        link(name).feed.finish(*exchange, result);
        return true;
    }

    /// The source, and each point's value or else its quality.
    std::string shown() {
        const points::Device& device = *points.store().find("meter");
        std::string text = std::to_string(number(device.chain->source().logical)) + ':';
        for (std::size_t index = 0; index < 2; ++index) {
            const points::Quality quality = device.quality(index);
            text += ' ' + (quality == points::Quality::good ? device.states[index].value->text
                                                            : std::string(name_of(quality)));
        }
        return text;
    }
    std::optional<bool> online() { return points.store().find("meter")->online(); }
    void set(std::string_view value, const points::Writer::Asker& asker = {}) {
        points.writer().write(points.store().find("meter"), "slow", value, asker,
                              [this](const auto& failure) { results.push_back(failure.value_or("OK")); });
    }

    points::Points points{clock, router};
    config::Config config;
    bool polled = true;
    bool behind_peer = false;
    profile::Verify verify = profile::Verify::no;
    decltype(profile::Point::bit) bit;
    unsigned held = 1;
    std::set<std::string> dead;
    std::optional<std::uint16_t> ignored;
    bool lose_one = false;
    std::uint8_t exception = 0;
    std::map<std::string, unsigned> requests;
    std::vector<std::string> results;
};

TEST_F(Source, OneLostReplyIsTriedAgainAtTheSameUnit) {
    start("option failover 2");
    lose_one = true;
    run(1s);
    EXPECT_EQ(shown(), "1: 1 1");
    EXPECT_EQ(requests["b reads 0"], 0U);
}

TEST_F(Source, PointsSwitchTogetherAndBack) {
    for (const char* offline_after : {"3", "0"}) {
        start("option failover 2\noption offline_after " + std::string(offline_after));
        dead = {"a"};
        run(1s);
        EXPECT_EQ(shown(), "2: 2 2");
        dead = {};
        run(11s);
        EXPECT_EQ(shown(), "1: 1 1");
    }
}

TEST_F(Source, DeviceIsOfflineOnlyWhenItsStandInIsToo) {
    dead = {"a"};
    start("option failover 2");
    EXPECT_EQ(shown(), "2: 2 2");
    dead = {"a", "b"};
    run(5s);
    EXPECT_EQ(shown(), "2: offline offline");
    EXPECT_EQ(online(), false);
    dead = {"b"};
    run(11s);
    EXPECT_EQ(shown(), "1: 1 1");
}

TEST_F(Source, AddressThatTheUnitIgnoresMovesNothing) {
    for (const char* offline_after : {"3", "0"}) {
        start("option failover 2\noption offline_after " + std::string(offline_after));
        ignored = 0;
        run(30s);
        EXPECT_EQ(shown(), "1: offline 1");
        EXPECT_EQ(requests["b reads 0"], 0U);
    }
}

TEST_F(Source, SlowPointsFollowAnOutageThatOnlyAnotherMasterHasMet) {
    start("", 1h);
    dead = {"a"};
    for (int count = 0; count < 4; ++count, run()) ask(1, read(0));
    run(1s);
    EXPECT_EQ(shown(), "1: offline offline");
    dead = {};
    held = 5;
    run(4s);
    EXPECT_EQ(shown(), "1: 5 5");
}

TEST_F(Source, FarGatewaysStandInIsTakenForAllPointsOrNone) {
    behind_peer = true;
    start();
    held = 7;  // from the far stand-in
    clock.advance(1s);
    serve("a");
    clock.advance();
    EXPECT_EQ(shown(), "1: offline 1");
    run();
    EXPECT_EQ(shown(), "1: 7 7");
    held = 1;
    run(1s);
    EXPECT_EQ(shown(), "1: 1 1");
}

class Busy : public Source, public testing::WithParamInterface<int> {};

TEST_P(Busy, SlowPointIsTriedAgainWithinTheOfflineIntervalUnlessTheRefusalLasts) {
    exception = static_cast<std::uint8_t>(GetParam());
    start("", 1h);
    EXPECT_EQ(shown(), "1: refused refused");
    exception = 0;
    run(10s);
    EXPECT_EQ(shown(), GetParam() >= 4 ? "1: 1 1" : "1: refused refused");
}

INSTANTIATE_TEST_SUITE_P(Exceptions, Busy, testing::Range(1, 7));

TEST_F(Source, UnconfirmedWriteWithdrawsTheValueUntilItIsReadAgain) {
    start();
    lose_one = true;
    set("7");
    held = 7;
    run();
    EXPECT_EQ(shown(), "1: 1 unknown");
    run(points::Poller::after_write);
    EXPECT_EQ(shown(), "1: 1 7");
}

TEST_F(Source, OwnWriteCostsOneReadAndABusyMasterTwoASecond) {
    start();
    set("1");
    run(2s);
    EXPECT_EQ(requests["a reads 50"], 2U);
    held = 7;
    for (int count = 0; count < 20; ++count, run()) ask(1, write(7, 50));
    EXPECT_EQ(shown(), "1: 7 7");
    EXPECT_LE(requests["a reads 50"], 2U + 4);
}

TEST_F(Source, PointThatIsNotPolledIsWithdrawnWhenAnotherWritesIt) {
    polled = false;
    verify = profile::Verify::yes;
    start();
    set("1");
    run(2s);
    EXPECT_EQ(shown(), "1: unknown 1");
    ask(1, write(7, 50));
    run(1s);
    EXPECT_EQ(shown(), "1: unknown unknown");
}

TEST_F(Source, DeviceWithoutPollsIsAsItsLastWriteFoundIt) {
    polled = false;
    start();
    run(20s);
    EXPECT_EQ(online(), std::nullopt);
    for (const bool answers : {true, false, true}) {
        lose_one = !answers;
        set("1");
        run();
        EXPECT_EQ(online(), answers);
    }
}

TEST_F(Source, RepeatNeverGoesToTheStandIn) {
    verify = profile::Verify::tolerate;
    start("option failover 2\noption failover_writes always", 1h);
    set("7");
    run();
    dead = {"a"};
    run(60s);
    EXPECT_EQ(requests["a writes 50"], 1U);
    EXPECT_EQ(requests["b writes 50"], 0U);
}

TEST_F(Source, WriteThatAStandInHasCaughtIsNotRepeated) {
    verify = profile::Verify::yes;
    start("option failover 2\noption failover_writes always", 1h);
    lose_one = true;
    set("7");
    run(60s);
    EXPECT_EQ(results, std::vector<std::string>{"written, but it reads back differently"});
    EXPECT_EQ(requests["b writes 50"], 1U);
    EXPECT_EQ(shown(), "1: 1 1");
}

TEST_F(Source, RepeatDoesNotUndoAWriteThatCannotBeSeen) {
    verify = profile::Verify::yes;
    start("", 1h);
    set("7");
    run(15s);
    EXPECT_EQ(requests["a writes 50"], 2U);
    held = 3;
    run(60s);
    EXPECT_EQ(requests["a writes 50"], 2U);
    EXPECT_EQ(shown(), "1: 1 3");
}

TEST_F(Source, LostReadSendsNoBitToTheStandIn) {
    bit = 1;
    start("option failover 2", 1h);
    lose_one = true;
    set("1");
    run(20s);
    EXPECT_NE(results.at(0), "OK");
    EXPECT_EQ(requests["a writes 50"] + requests["b writes 50"], 0U);
}

TEST_F(Source, WriteStartsAtTheSource) {
    dead = {"a"};
    start("option failover 2\noption offline_after 0");
    ASSERT_EQ(shown(), "2: 2 2");
    set("7");
    run();
    EXPECT_EQ(results, std::vector<std::string>{"OK"});
    EXPECT_EQ(requests["a writes 50"], 0U);
    EXPECT_EQ(requests["b writes 50"], 1U);
}

TEST_F(Source, WriteBehindAPeerIsNotRepeated) {
    behind_peer = true;
    verify = profile::Verify::yes;
    start();
    set("7");
    run(60s);
    EXPECT_EQ(requests["a writes 50"], 1U);
    EXPECT_EQ(shown(), "1: 1 mismatch");
}

TEST_F(Source, RepeatThatWaitsForTheLinkGivesWayToAnothersWrite) {
    verify = profile::Verify::tolerate;
    start("", 1h);
    set("7");
    run();
    clock.advance(10s);
    ask(1, write(8, 50));
    run(30s);
    EXPECT_EQ(requests["a writes 50"], 2U);
}

TEST_F(Source, WaitingWritesMeetThePolicyInForce) {
    start("config http\noption policy allow\nconfig bacnet\noption device_instance 9\noption policy allow");
    for (const char* door : {"http", "bacnet", "mqtt"}) {
        rules::Action& policy = door[0] == 'h'   ? config.http->policy
                                : door[0] == 'b' ? config.bacnet->policy
                                                 : config.devices[0].policy;
        set("7", {door});  // waits in the core
        set("8", {door});  // waits in the writer
        policy = rules::Action::deny;
        reload();
        run();
    }
    EXPECT_EQ(requests["a writes 50"], 0U);
    EXPECT_EQ(results, std::vector<std::string>(6, "MESSAGE BLOCKED: no rule allows it"));
}

}  // namespace
}  // namespace coilgate::test
