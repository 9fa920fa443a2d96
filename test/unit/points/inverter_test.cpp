// Points that depend on more than their own registers: factors, halves, counters and formulas.
#include <random>

#include "config/profile_file.h"
#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;

std::string at(const char* name, unsigned address, const std::string& keys = "") {
    return fmt::format("[{}]\ntable = holding\naddress = {}\n{}\n", name, address, keys);
}

class Inverter : public Core, public points::Observer {
protected:
    void start(const std::string& profile, const std::string& options = "") {
        config::Config config = configuration(
            "config link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link a\n" + options);
        const config::LoadedProfile loaded = config::parse_profile(profile);
        ASSERT_TRUE(loaded.profile) << loaded.problems.front().text;
        config.devices.push_back({.name = "inverter", .unit = modbus::UnitId{1}, .profile = loaded.profile});
        config.devices.back().policy = rules::Action::allow;
        router.configure(config);
        points.configure(config);
        points.store().remove_observer(*this);
        points.store().add_observer(*this);
        clock.advance();
    }

    /// Answers up to `most` requests, and returns their spans, with `w` before a write's.
    std::string serve(unsigned most = 100) {
        std::string spans;
        for (router::Exchange* exchange = nullptr; most-- > 0 && (exchange = link().take()) != nullptr;) {
            const Pdu request = exchange->pdu;
            const Range span = modbus::Access(request).spans().front();
            Pdu reply{3, low_byte(2 * (span.last - span.first + 1))};
            for (unsigned address = span.first; address <= span.last; ++address)
                reply.add_word(registers[address]);
            if (request.function() == 6) {
                reply = request;
                if (!ignores_writes) registers[span.first] = request.word(3);
            }
            link().feed.finish(*exchange, {.pdu = missing.overlaps(span) ? Pdu{0x83, 2} : reply});
            spans += (request.function() == 6 ? "w" : "") + RangeSet{span}.to_string() + ' ';
            if (after_each) after_each();
            clock.advance();
        }
        return spans;
    }

    std::string poll() {
        clock.advance(1s);
        return serve();
    }

    /// Its value if that is good, or else its quality.
    std::string shown(std::string_view name) {
        const points::Device& device = *points.store().find("inverter");
        const std::size_t index = device.find(name).value();
        return device.quality(index) == points::Quality::good ? device.states[index].value.value().text
                                                              : std::string(name_of(device.quality(index)));
    }

    void set(std::string_view name, std::string_view value) {
        points.writer().write(points.store().find("inverter"), name, value, {},
                              [this](const auto& failure) { result = failure.value_or("OK"); });
        clock.advance();
    }

    void point_changed(const points::Device& device, std::size_t index) override {
        history[device.point(index).name] += shown(device.point(index).name) + ' ';
    }
    void device_changed(const points::Device& /*device*/) override {}

    points::Points points{clock, router};
    std::map<unsigned, std::uint16_t> registers;
    RangeSet missing;
    bool ignores_writes = false;
    std::function<void()> after_each;
    std::map<std::string, std::string> history;
    std::string result;
};

std::string scaled(unsigned factor_address, const std::string& keys = "") {
    return at("power", 10, "scale_from = factor\n" + keys) +
           at("factor", factor_address, "type = int16\nunavailable = 0x8000\nenabled = no");
}

TEST_F(Inverter, UnavailableLeavesTheLastValue) {
    registers[0] = 5;
    start(at("power", 0, "type = int16\nscale = 10\nunavailable = 0x8000"));
    serve();
    for (const unsigned word : {0x8000U, 0x8000U, 5U}) {
        registers[0] = static_cast<std::uint16_t>(word);
        poll();
        EXPECT_EQ(points.store().find("inverter")->states[0].value.value().text, "50");
    }
    EXPECT_EQ(history["power"], "50 unavailable 50 ");
}

TEST_F(Inverter, AFactorComesWithItsValueAcrossAnyGap) {
    registers = {{10, 108}, {100, 1}};
    start(scaled(100));
    EXPECT_EQ(serve(), "10-100 ");
    registers[100] = 0x8000;
    poll();
    registers[100] = 0xFFFF;
    poll();
    EXPECT_EQ(history["power"], "1080 unavailable 10.8 ");
}

TEST_F(Inverter, AFarFactorIsReadBeforeAndAfterAndNeverFromTheCache) {
    registers = {{10, 108}, {500, 1}};
    start(scaled(500), "option min_request_interval 3000");
    EXPECT_EQ(serve(), "500 10 500 ");
    EXPECT_EQ(poll() + poll(), "");
    clock.advance(1s);
    EXPECT_EQ(serve(1), "500 ");
    registers = {{10, 1090}, {500, 0}};
    EXPECT_EQ(serve(), "10 500 10 500 ");
    EXPECT_EQ(history["power"], "1080 1090 ");
}

TEST_F(Inverter, AFactorThatNeverRestsGivesNoValue) {
    start(scaled(500));
    after_each = [this] { ++registers[500]; };
    EXPECT_EQ(serve(), "500 10 500 10 500 10 500 ");
    EXPECT_EQ(shown("power"), "invalid");
}

TEST_F(Inverter, ARefusedGapPartsTheFactorFromItsValue) {
    registers = {{10, 7}, {20, 2}};
    missing = {{15, 15}};
    start(scaled(20));
    EXPECT_EQ(serve(), "10-20 20 10 20 ");
    EXPECT_EQ(poll(), "20 10 20 ");
    missing = {{15, 20}};
    poll();
    EXPECT_EQ(history["power"], "700 refused ");
}

TEST_F(Inverter, AWriteUsesAFreshFactor) {
    registers = {{10, 1}, {11, 0}};
    start(scaled(11, "writable = yes\nverify = yes"));
    serve();
    registers[11] = 0xFFFE;
    set("power", "50");
    EXPECT_EQ(serve(), "11 w10 11 10 11 ");
    EXPECT_EQ(std::tuple(result, registers[10], shown("power")), std::tuple("OK", 5000, "50"));

    set("power", "700");
    EXPECT_EQ(serve(), "11 ");
    EXPECT_NE(result.find("cannot be written at this scale"), std::string::npos) << result;
    registers[11] = 0x8000;
    set("power", "5");
    EXPECT_EQ(serve(), "11 ");
    EXPECT_EQ(result, "not written: its factor factor: the device gives 0x8000, for no value");
}

TEST_F(Inverter, AWriteGoesOnOverAReloadThatChangesNothing) {
    registers[11] = 1;
    start(scaled(11, "writable = yes"));
    serve();
    set("power", "50");
    for (unsigned step = 0; step < 5; ++step) {
        start(scaled(11, "writable = yes"));
        serve(1);
    }
    EXPECT_EQ(std::tuple(result, registers[10], shown("power")), std::tuple("OK", 5, "50"));
}

TEST_F(Inverter, ARepeatEndsWhenTheFactorChanges) {
    ignores_writes = true;
    start(scaled(11, "writable = yes\nverify = yes\ninterval = 100000"), "option offline_interval 1000");
    serve();
    set("power", "50");
    serve();
    EXPECT_NE(poll().find("w10"), std::string::npos);
    registers[11] = 1;
    EXPECT_EQ((poll() + poll()).find("w10"), std::string::npos);
}

TEST_F(Inverter, AFieldIsWrittenIntoWhatTheRegisterHoldsNow) {
    start(at("mode", 0, "bits = 8-11\nwritable = yes\nverify = yes"));
    serve();
    registers[0] = 0xA5A5;
    set("mode", "3");
    EXPECT_EQ(serve(), "0 w0 0 ");
    EXPECT_EQ(std::tuple(result, registers[0]), std::tuple("OK", 0xA3A5));
}

TEST_F(Inverter, FarHalvesNeverTear) {
    start(at("energy", 0, "type = uint32\norder = CDAB\nsecond_address = 300"));
    std::minstd_rand random(1);
    std::set<std::string> held{"0"};
    std::uint32_t count = 0;
    after_each = [&] {
        count += static_cast<std::uint32_t>(random() % 20000);
        registers = {{0, count & 0xFFFF}, {300, count >> 16}};
        held.insert(std::to_string(count));
    };
    unsigned good = 0;
    for (unsigned round = 0; round < 300; ++round) {
        poll();
        if (shown("energy") == "invalid") continue;
        ASSERT_TRUE(held.contains(shown("energy"))) << round;
        ++good;
    }
    EXPECT_GT(good, 250U);
}

TEST_F(Inverter, NoReadRunsIntoABarredAddress) {
    start("[device]\nmax_gap_registers = 20\nnever_span = input:1, holding:5, 10-11\n" + at("a", 0) +
          at("b", 4) + at("c", 5) + at("d", 8, "scale_from = e") + at("e", 12));
    EXPECT_EQ(serve(), "0-4 12 5-8 12 ");
}

TEST_F(Inverter, ACounterFallsOnlyIfThatLasts) {
    start(at("energy", 0, "counter = yes\ncounter_polls = 3"));
    for (const unsigned word : {100U, 0U, 0U, 100U, 0U, 0U, 101U, 0U, 0U}) {
        registers[0] = static_cast<std::uint16_t>(word);
        poll();
    }
    EXPECT_EQ(history["energy"], "100 invalid 100 invalid 101 invalid ");
    poll();
    EXPECT_EQ(shown("energy"), "0");
}

TEST_F(Inverter, TheCacheDoesNotMakeAFallLast) {
    registers[0] = 100;
    start(at("energy", 0, "counter = yes"), "option min_request_interval 10000");
    serve();
    registers[0] = 0;
    for (unsigned second = 0; second < 19; ++second) poll();
    EXPECT_EQ(history["energy"], "100 invalid ");
}

TEST_F(Inverter, ACounterKeepsItsCountOverAReload) {
    registers[0] = 100;
    start(at("energy", 0, "counter = yes"));
    serve();
    registers[0] = 0;
    start(at("other", 1) + at("energy", 0, "counter = yes\nlabel = Yield"));
    serve();
    EXPECT_EQ(shown("energy"), "invalid");
}

std::string two_strings(const std::string& keys = "") {
    return "[twice]\ncompute = 2 * sum\n[sum]\ncompute = a + b\n" +
           at("a", 0, "unavailable = 0xFFFF\n" + keys) + at("b", 100, keys);
}

TEST_F(Inverter, NothingIsComputedFromHalfAPollAlsoWhenPollsFallBehind) {
    start(two_strings());
    for (std::uint16_t round = 0; round < 20; ++round) {
        registers = {{0, round}, {100, 50 - round}};
        clock.advance(1s);
        EXPECT_EQ(serve(1), "0 ");
        clock.advance(round % 3 * 700ms);
        EXPECT_EQ(serve(1), "100 ");
    }
    EXPECT_EQ(history["sum"], "50 ");
    EXPECT_EQ(history["twice"], "100 ");
}

TEST_F(Inverter, TheCacheDoesNotMixTwoPolls) {
    start(two_strings("interval = 100"), "option min_request_interval 1000");
    for (std::uint16_t round = 0; round < 50; ++round) {
        registers = {{0, round}, {100, 50 - round}};
        serve(1);
        clock.advance(round == 0 ? 450ms : 0ms);
        serve(1);
        clock.advance(100ms);
    }
    EXPECT_EQ(history["sum"], "50 ");
    EXPECT_EQ(std::ranges::count(history["a"], ' '), 6);
}

TEST_F(Inverter, AComputedPointFailsAtOnceAndReturnsWithAWholePoll) {
    registers = {{0, 1}, {100, 2}};
    start(two_strings());
    serve();
    registers[0] = 0xFFFF;
    clock.advance(1s);
    serve(1);
    EXPECT_EQ(shown("twice"), "unavailable");
    serve();
    registers = {{0, 5}, {100, 5}};
    clock.advance(1s);
    serve(1);
    EXPECT_EQ(shown("sum"), "unavailable");
    serve();
    missing = {{100, 100}};
    poll();
    EXPECT_EQ(history["sum"], "3 unavailable 10 refused ");
}

TEST_F(Inverter, AComputedPointFollowsAWriteWhateverTheInterval) {
    start(two_strings("writable = yes\ninterval = 3600000"));
    serve();
    set("a", "4");
    serve();
    poll();
    EXPECT_EQ(shown("twice"), "8");
}

TEST_F(Inverter, QuickerPollsDoNotMakeAComputedCountersFallLast) {
    registers[0] = 500;
    start("[total]\ncompute = slow + 0 * quick\ncounter = yes\n" + at("slow", 0, "interval = 8000") +
          at("quick", 100));
    serve();
    for (unsigned second = 1; second <= 16; ++second) {
        registers[0] = second == 8 ? 0 : 501;
        poll();
    }
    EXPECT_EQ(history["total"], "500 invalid 501 ");
}

TEST_F(Inverter, AReadBackDoesNotMeetAnOlderPoll) {
    registers = {{0, 30}, {1, 70}};
    start("[sum]\ncompute = a + b + quick\n" + at("a", 0, "writable = yes\ninterval = 10000") +
              at("b", 1, "interval = 10000") + at("quick", 100, "interval = 100"),
          "option min_request_interval 0");
    serve();
    after_each = [this] { registers[1] = static_cast<std::uint16_t>(100 - registers[0]); };
    set("a", "60");
    for (unsigned round = 0; round < 10; ++round) {
        serve();
        clock.advance(100ms);
    }
    EXPECT_EQ(history["a"] + history["b"] + history["sum"], "30 60 70 40 100 ");
}

TEST_F(Inverter, AnInputThatIsSwitchedOffIsPolledAndHidden) {
    registers[0] = 0xFFFF;
    start(at("raw", 0, "type = int16\nenabled = no") +
          "[less]\ncompute = raw - 1\nenabled = no\n[power]\ncompute = max(less, 0)");
    serve();
    EXPECT_EQ(shown("power"), "0");
    const points::Device& device = *points.store().find("inverter");
    EXPECT_EQ(std::tuple(device.point(0).hidden, device.point(1).hidden, device.point(2).hidden),
              std::tuple(false, true, true));
}

TEST_F(Inverter, AComputedPointGoesOfflineWithItsDevice) {
    start(two_strings(), "option offline_interval 1000");
    serve();
    for (unsigned round = 0; round < 8; ++round) {
        clock.advance(1s);
        link().time_out();
        clock.advance();
        ASSERT_EQ(shown("sum"), "offline");
    }
    registers[100] = 9;
    for (unsigned round = 0; round < 20; ++round) poll();
    EXPECT_EQ(history["sum"], "0 offline 9 ");
}

}  // namespace
}  // namespace coilgate::test
