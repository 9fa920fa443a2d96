// When a failsafe is written, judged by the writes that the devices get.
#include <unistd.h>

#include <fstream>
#include <random>
#include <set>

#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;
using Writes = std::vector<std::string>;

std::string point(std::string_view name, unsigned address, std::string_view more = "") {
    return fmt::format("[{}]\ntable = holding\naddress = {}\nwritable = yes\n{}\n", name, address, more);
}
std::string limit(std::string_view more = "", std::string_view value = "100", unsigned after = 5000) {
    return point("limit", 5, fmt::format("failsafe = {}\nfailsafe_after = {}\n{}", value, after, more));
}

class Failsafe : public Core {
protected:
    ~Failsafe() override { unlink(path.c_str()); }

    /// The device `plant` is unit 1, on link a. Unit 2 is on link b. `options` go on in unit 1's section.
    config::Loaded load(const std::string& profile, const std::string& options = "") {
        std::ofstream(path) << profile;
        return config::load_text(
            "config link a\noption type rtu_over_tcp\noption host 127.0.0.1\n"
            "config link b\noption host 127.0.0.2\n"
            "config unit\noption logical 2\noption link b\noption min_request_interval 0\n"
            "config device plant\noption unit 1\noption policy allow\noption profile " +
                path + "\nconfig unit\noption logical 1\noption link a\noption min_request_interval 0\n" +
                options,
            "test.conf");
    }
    std::string complaint(const std::string& profile, const std::string& options = "") {
        for (const config::Problem& problem : load(profile, options).problems) {
            if (problem.error) return problem.text;
        }
        return "";
    }
    void start(const std::string& profile = limit(), const std::string& options = "") {
        EXPECT_EQ(complaint(profile, options), "");
        apply(load(profile, options).config.value());
    }
    void apply(const config::Config& config) {
        router.configure(config);
        points.configure(config);
        run(100ms);
    }
    void switch_off() {
        config::Config nothing;
        nothing.gateway.enabled = false;
        apply(nothing);
    }

    /// Lets time pass, with the devices at work. Returns the writes that have reached them.
    Writes run(Duration time) {
        for (; time > 0ms; time -= 100ms) {
            while (serve("a") || serve("b")) clock.advance();
            clock.advance(100ms);
        }
        while (serve("a") || serve("b")) clock.advance();
        return std::exchange(writes, {});
    }
    bool serve(const std::string& name) {
        router::Exchange* exchange = network.links[name] != nullptr ? link(name).take() : nullptr;
        if (exchange == nullptr) return false;
        link(name).feed.finish(*exchange, answer(name, exchange->pdu));
        return true;
    }
    router::Result answer(const std::string& name, const Pdu& request) {
        if (dead.contains(name) && !modbus::is_read(request.function())) owed[name[0]] = true;
        if (dead.contains(name)) return {router::Failure::timeout};
        auto& held = memory[name];
        const unsigned address = request.word(1);
        if (request.function() == 1)
            return {.pdu = {1, 1, held[address] != 0 ? std::uint8_t{1} : std::uint8_t{0}}};
        if (request.function() == 3) {
            std::vector<std::uint8_t> reply{3, static_cast<std::uint8_t>(2 * request.word(3))};
            for (unsigned each = 0; each < request.word(3); ++each) {
                reply.push_back(high_byte(held[address + each]));
                reply.push_back(low_byte(held[address + each]));
            }
            return {.pdu = Pdu(reply)};
        }
        unsigned word = request.word(request.function() == 16 ? 6 : 3);
        if (request.function() == 22) word = (held[address] & word) | (request.word(5) & ~word);
        writes.push_back(fmt::format("{}{}={}", name, address, word));
        if (exception != 0) return {.pdu = {static_cast<std::uint8_t>(request.function() | 0x80), exception}};
        if (!ignores) held[address] = word;
        if (mute) return {router::Failure::timeout};
        if (request.function() != 16) return {.pdu = request};
        return {.pdu = {16, 0, low_byte(address), 0, low_byte(request.word(3))}};
    }

    void set(std::string_view value, std::string_view name = "limit") {
        points.writer().write(points.store().find("plant"), name, value, {.door = "mqtt"},
                              [](const auto&) {});
    }
    /// Sets the limit, and lets the device take it.
    void arm(std::string_view value = "30") {
        set(value);
        EXPECT_EQ(run(100ms).size(), 1U);
        EXPECT_EQ(state(), "armed");
    }
    std::string_view state() { return points.failsafes().status().at(0).state; }

    const std::string path = fmt::format("{}coilgate-failsafe-{}.ini", testing::TempDir(), getpid());
    points::Points points{clock, router};
    std::map<std::string, std::map<unsigned, unsigned>> memory;
    std::set<std::string> dead;
    std::map<char, bool> owed;  ///< by link: the gateway has reason to think that it holds another value
    bool ignores = false;       ///< the devices do not carry out a write
    bool mute = false;          ///< nor answer one
    std::uint8_t exception = 0;
    Writes writes;
};

TEST_F(Failsafe, IsWrittenOnceAfterTheLastWrite) {
    start();
    EXPECT_EQ(run(60s), Writes{});
    EXPECT_EQ(state(), "idle");
    arm();
    EXPECT_EQ(run(4s), Writes{});
    ask(1, write(40, 5));
    EXPECT_EQ(run(4900ms), Writes{"a5=40"});
    EXPECT_EQ(run(100ms), Writes{"a5=100"});
    EXPECT_EQ(run(60s), Writes{});
    EXPECT_EQ(state(), "written");
    EXPECT_EQ(points.failsafes().armed(), "");
    arm();
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(points.failsafes().status().at(0).written, 2U);
}

TEST_F(Failsafe, OnlyWritesToThePointCount) {
    start(limit("max = 100"), "config rule\noption action deny\noption value 66\n");
    arm();
    EXPECT_EQ(run(3s), Writes{});
    ask(1, write(1, 4));
    ask(2, write(2, 5));
    ask(1, read(5));
    ask(1, write(66, 5));
    set("66");
    set("101");
    EXPECT_EQ(run(2s), (Writes{"a4=1", "b5=2", "a5=100"}));
}

TEST_F(Failsafe, ABroadcastArmsIt) {
    start();
    ask(alice, 0, write(7, 5), {router::Target::link, "a"});
    EXPECT_EQ(run(60s), (Writes{"a5=7", "a5=100"}));
}

TEST_F(Failsafe, WaitsForTheDevice) {
    start();
    arm();
    dead = {"a"};
    run(300s);
    EXPECT_EQ(state(), "due");
    dead = {};
    EXPECT_EQ(run(12s), Writes{"a5=100"});
    EXPECT_EQ(run(60s), Writes{});
}

TEST_F(Failsafe, ASetThatCannotEvenReadTheDeviceStillCounts) {
    start(limit("bits = 0-7", "100", 30'000));
    arm();
    dead = {"a"};
    run(60s);
    set("40");
    run(1s);
    dead = {};
    EXPECT_EQ(run(25s), Writes{});
    EXPECT_EQ(run(5s), Writes{"a5=100"});
}

TEST_F(Failsafe, ANewerWriteOvertakesOneThatHasNotLeft) {
    start();
    for (const bool by_set : {true, false}) {
        arm();
        run(4800ms);
        clock.advance(200ms);
        ASSERT_EQ(state(), "due");
        by_set ? set("40") : void(ask(1, write(40, 5)));
        EXPECT_EQ(run(4s), Writes{"a5=40"});
        EXPECT_EQ(run(60s), Writes{"a5=100"});
    }
}

TEST_F(Failsafe, ANewerWriteFollowsOneThatHasLeft) {
    start(limit("poll = no"));
    arm();
    clock.advance(5s);
    router::Exchange* exchange = link().take();
    ASSERT_NE(exchange, nullptr);
    set("40");
    clock.advance();
    link().feed.finish(*exchange, answer("a", exchange->pdu));
    EXPECT_EQ(run(4s), (Writes{"a5=100", "a5=40"}));
    EXPECT_EQ(state(), "armed");
    EXPECT_EQ(run(60s), Writes{"a5=100"});
}

TEST_F(Failsafe, ALostReplyIsNoReasonToWriteAgain) {
    start();
    arm();
    mute = true;
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(state(), "written");
}

TEST_F(Failsafe, ALostRequestIsMadeGoodAtOnceAndThenSeldom) {
    start();
    arm();
    mute = ignores = true;
    EXPECT_EQ(run(7s).size(), 2U);
    EXPECT_EQ(run(30s).size(), 3U);
    mute = ignores = false;
    EXPECT_EQ(run(60s), Writes{"a5=100"});
}

TEST_F(Failsafe, WithoutPollsItIsRepeatedUntilConfirmed) {
    start(limit("poll = no"));
    arm();
    mute = true;
    EXPECT_EQ(run(14s), Writes{"a5=100"});
    mute = false;
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(state(), "written");
}

TEST_F(Failsafe, ARefusalIsFinalAndBusyIsNot) {
    start();
    for (const int code : {1, 2, 3, 4, 6}) {
        arm();
        exception = static_cast<std::uint8_t>(code);
        EXPECT_EQ(run(5s).size(), 1U);
        EXPECT_EQ(state(), code <= 3 ? "failed" : "due");
        exception = 0;
        EXPECT_EQ(run(60s).size(), code <= 3 ? 0U : 1U);
    }
}

TEST_F(Failsafe, EndsTheRepeatsOfAVerifiedWriteAndHasNone) {
    start(limit("verify = yes", "100", 15'000));
    ignores = true;
    arm();
    EXPECT_EQ(run(120s), (Writes{"a5=30", "a5=100"}));
    EXPECT_EQ(state(), "failed");
}

TEST_F(Failsafe, OtherBitsOfTheRegisterNeitherCountNorChange) {
    start(limit("bit = 0", "0") + point("other", 5, "bit = 1"));
    arm("1");
    run(3s);
    set("1", "other");
    EXPECT_EQ(run(100ms), Writes{"a5=3"});
    ask(1, {22, 0, 5, 0xFF, 0xFB, 0, 4});
    EXPECT_EQ(run(1900ms), (Writes{"a5=7", "a5=6"}));
    ask(1, {22, 0, 5, 0xFF, 0xFE, 0, 1});
    EXPECT_EQ(run(60s), (Writes{"a5=7", "a5=6"}));
}

TEST_F(Failsafe, BitsAreComparedByRegister) {
    start(limit("bit = 0", "0") + point("same", 5, "type = uint32\nbits = 16-19") +
          point("next", 5, "type = uint32\nbits = 0-3"));
    set("1", "next");
    EXPECT_EQ(run(60s), Writes{"a5=0"});
    EXPECT_EQ(state(), "idle");
    set("1", "same");
    EXPECT_EQ(run(60s), (Writes{"a5=1", "a5=0"}));
}

TEST_F(Failsafe, TakesCoilsStatesAndTheFactorOfThatMoment) {
    memory["a"][6] = 1;
    start(limit("scale_from = factor") + point("factor", 6) +
          point("mode", 7, "states = 4:off, 9:on\nfailsafe = off\nfailsafe_after = 6000") +
          "[pump]\ntable = coil\naddress = 8\nwritable = yes\nfailsafe = off\nfailsafe_after = 7000\n");
    set("30");
    set("on", "mode");
    set("on", "pump");
    EXPECT_EQ(run(1s), (Writes{"a5=3", "a7=9", "a8=65280"}));
    memory["a"][6] = 2;
    EXPECT_EQ(run(60s), (Writes{"a5=1", "a7=4", "a8=0"}));
}

TEST_F(Failsafe, GoesToEachMachineThatWasWritten) {
    start(limit(), "option failover 2\n");
    arm();
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    arm();
    dead = {"a"};
    EXPECT_EQ(run(60s), Writes{});
    set("40");
    EXPECT_EQ(run(60s), (Writes{"b5=40", "b5=100"}));
    EXPECT_EQ(state(), "due");
    dead = {};
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(state(), "written");
}

TEST_F(Failsafe, OneMachinesSuccessDoesNotHideAnothersRefusal) {
    start(limit(), "option failover 2\n");
    dead = {"a"};
    run(60s);
    arm();
    exception = 3;
    EXPECT_EQ(run(60s), Writes{"b5=100"});
    exception = 0;
    dead = {};
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(state(), "failed");
}

TEST_F(Failsafe, WaitsForMaxRate) {
    start(limit(), "config rule\noption via points\noption function write\noption max_rate 1/min\n");
    arm();
    EXPECT_EQ(run(55s), Writes{});
    EXPECT_EQ(state(), "due");
    EXPECT_EQ(run(120s), Writes{"a5=100"});
}

TEST_F(Failsafe, AReloadKeepsTheTimeAndTakesTheNewValue) {
    start();
    arm();
    run(2s);
    start();
    start(limit("", "80"));
    EXPECT_EQ(run(2600ms), Writes{});
    EXPECT_EQ(run(100ms), Writes{"a5=80"});
    start(limit("", "70"));
    EXPECT_EQ(run(60s), Writes{});
    EXPECT_EQ(state(), "written");
}

TEST_F(Failsafe, AReloadDoesNotRepeatOneThatHasLeft) {
    start();
    arm();
    run(4800ms);
    clock.advance(200ms);
    router::Exchange* exchange = link().take();
    for (; exchange != nullptr && exchange->pdu.function() == 3; exchange = link().take()) {
        link().feed.finish(*exchange, answer("a", exchange->pdu));
        clock.advance();
    }
    ASSERT_NE(exchange, nullptr);
    start(limit("unit = W"));
    link().feed.finish(*exchange, answer("a", exchange->pdu));
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    EXPECT_EQ(state(), "written");
}

TEST_F(Failsafe, FollowsItsDeviceToAnotherAddressAndEndsWithItsKeys) {
    start();
    arm();
    start(limit(), "option physical 9\n");
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    arm();
    start(point("limit", 5));
    EXPECT_EQ(run(60s), Writes{});
    EXPECT_EQ(points.failsafes().armed(), "");
}

TEST_F(Failsafe, RestsWhileTheGatewayIsSwitchedOff) {
    start();
    arm();
    switch_off();
    switch_off();
    EXPECT_EQ(run(60s), Writes{});
    EXPECT_EQ(points.failsafes().armed(), "coilgate failsafes 1\nplant/limit 1\n");
    start();
    EXPECT_EQ(run(4s), Writes{});
    EXPECT_EQ(run(60s), Writes{"a5=100"});
}

TEST_F(Failsafe, ADoubtOutlastsBeingSwitchedOff) {
    switch_off();
    points.failsafes().arm_all("it is damaged");
    switch_off();
    start();
    EXPECT_EQ(run(60s), Writes{"a5=100"});
    start();
    EXPECT_EQ(run(60s), Writes{});
}

TEST_F(Failsafe, InAnyTurmoilItIsNeverEarlyNorTwiceNorForgotten) {
    std::mt19937 chance(1);
    TimePoint last_write;
    const auto judge = [&](const Writes& got) {
        for (const std::string& each : got) {
            const bool safe = each.ends_with("=100");
            EXPECT_TRUE(!safe || clock.now() >= last_write + 5s) << each << " is early";
            EXPECT_TRUE(!safe || owed[each[0]]) << each << " is repeated";
            owed[each[0]] = !safe;
        }
    };
    const auto reload = [&] {
        start(limit(std::array{"", "bits = 0-7", "verify = yes"}.at(chance() % 3)), "option failover 2\n");
    };
    reload();
    for (unsigned round = 0; round < 30 && !HasFailure(); ++round) {
        for (unsigned step = 0; step < 40; ++step) {
            const auto event = chance() % 10;
            if (event < 2) {
                event == 0 ? set("30") : void(ask(1, write(40, 5)));
                last_write = clock.now();
                owed['a'] = true;
            }
            if (const char* name = event == 2 ? "a" : "b";
                (event == 2 || event == 3) && dead.erase(name) == 0)
                dead.insert(name);
            if (event == 4) mute = !mute;
            if (event == 5) reload();
            if (event == 6) clock.advance(100ms * static_cast<int>(chance() % 60));  // with the lines stalled
            judge(run(100ms * static_cast<int>(event > 6 ? chance() % 40 : 0)));
        }
        dead = {};
        mute = false;
        judge(run(30s));
        for (const char* name : {"a", "b"})
            EXPECT_EQ(memory[name][5] % 100, 0U) << name << " in round " << round;
    }
    EXPECT_GT(points.failsafes().status().at(0).written, 30U);
}

TEST_F(Failsafe, RestoresOnlyASoundList) {
    start();
    for (const char* text :
         {"", "coilgate failsafes 2\nplant/limit 1\n", "coilgate failsafes 1\nplant/limit 1",
          "coilgate failsafes 1\nplant/limit 1\nplant/limit 256\n"})
        EXPECT_THROW(points.failsafes().restore(text), BadInput) << text;
    EXPECT_EQ(state(), "idle");
    points.failsafes().restore("coilgate failsafes 1\ngone/limit 1\nplant/limit 1\n");
    EXPECT_EQ(run(4900ms), Writes{});
    EXPECT_EQ(run(60s), Writes{"a5=100"});
}

TEST_F(Failsafe, IsCheckedAtLoading) {
    const std::string deny = "config rule stop\noption action deny\noption function write\n";
    for (const auto& [profile, options, text] : std::vector<std::array<std::string, 3>>{
             {limit("max = 99"), "", "failsafe"},
             {limit("max = 99\nscale_from = factor") + point("factor", 6), "", "failsafe"},
             {limit("", "65536"), "", "failsafe"},
             {limit("states = 0:off, 1:on", "auto"), "", "failsafe"},
             {point("limit", 5, "failsafe = 1"), "", "needs failsafe_after"},
             {point("limit", 5, "failsafe_after = 1000"), "", "needs failsafe"},
             {"[a]\nreference = 40001\nfailsafe = 1\nfailsafe_after = 1000\n", "", "needs writable"},
             {limit(), deny, "denied by rule 'stop'"},
             {limit(), deny + "option value 100\noption via points\n", "denied by rule 'stop'"},
             {limit(), "config gateway\noption failsafe_path /tmp/x\noption stats_file /tmp/x\n",
              "another use"}}) {
        const std::string found = complaint(profile, options);
        EXPECT_NE(found.find(text), std::string::npos) << profile << options << found;
    }
    const std::string listening =
        "config link ear\noption device /dev/null\noption listen_only 1\n"
        "config unit\noption logical 3\noption link ear\nconfig device heard\noption unit 3\noption "
        "profile " +
        path;
    EXPECT_NE(complaint(limit(), listening).find("its link only listens"), std::string::npos);
    EXPECT_EQ(complaint(limit(), deny + "option value 0-99\n"), "");
    EXPECT_EQ(complaint(limit(), deny + "option via mqtt\n"), "");
}

}  // namespace
}  // namespace coilgate::test
