// Points in 32-bit registers.
#include "config/profile_file.h"
#include "points/points.h"
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::make_read;
using modbus::Pdu;
using points::Quality;

class WidePoints : public Core {
protected:
    void start(const std::string& profile) {
        config = configuration(
            "config link a\noption host 127.0.0.1\nlist quirk wide_registers\n"
            "config unit\noption logical 1\noption link a\noption min_request_interval 0\n");
        const config::LoadedProfile loaded = config::parse_profile(profile, nullptr, true);
        ASSERT_NE(loaded.profile, nullptr) << loaded.problems.at(0).text;
        config.devices.push_back({"meter", modbus::UnitId{1}, loaded.profile});
        router.configure(config);
        points.configure(config);
        clock.advance();
    }
    static std::string point(unsigned address, const std::string& keys) {
        return "[p" + std::to_string(address) + "]\ntable = holding\naddress = " + std::to_string(address) +
               "\n" + keys + "\n";
    }
    Pdu reply(const Pdu& pdu) {
        const Pdu request = link().reply(pdu);
        clock.advance();
        return request;
    }
    void set(std::string_view name, std::string_view value) {
        points.writer().write(points.store().find("meter"), name, value, {},
                              [this](const auto& failure) { result = failure.value_or("OK"); });
    }
    const points::Device& meter() { return *points.store().find("meter"); }
    std::string shown(std::size_t index) {
        const Quality quality = meter().quality(index);
        return quality == Quality::good ? meter().states[index].value.value().text
                                        : std::string(name_of(quality));
    }

    config::Config config;
    points::Points points{clock, router};
    std::string result;
};

TEST_F(WidePoints, EachTakesHalfItsAddressesAndWidthsAreReadApart) {
    start(point(9, "") + point(10, "type = uint32") + point(11, "type = uint64") +
          point(13, "type = float32"));
    EXPECT_EQ(reply(value(5)), read(9));
    EXPECT_EQ(reply({3, 16, 0, 1, 0, 2, 0, 0, 0, 1, 0, 0, 0, 0, 0x3F, 0xC0, 0, 0}), make_read(3, 10, 4));
    EXPECT_EQ((std::array{shown(0), shown(1), shown(2), shown(3)}),
              (std::array<std::string, 4>{"5", "65538", "4294967296", "1.5"}));
}

TEST_F(WidePoints, ReadHasAtMost62) {
    std::string profile = "[device]\nmax_batch_registers = 125\n";
    for (unsigned address = 0; address < 63; ++address) profile += point(address, "type = int32");
    start(profile);
    const auto plan = report::plan_reads(config);
    ASSERT_EQ(plan.size(), 2U);
    EXPECT_EQ(plan[0].count, 62);
    EXPECT_EQ(plan[1].address, 62);
}

TEST_F(WidePoints, ReplyOfTheOtherWidthIsInvalidUntilARightOneComes) {
    start(point(0, "") + point(10, "type = uint32"));
    const Pdu narrow = value(5);
    const Pdu wide{3, 4, 0, 0, 0, 6};
    for (const bool right : {true, false, true}) {
        reply(right ? narrow : wide);
        reply(right ? wide : narrow);
        EXPECT_EQ(shown(0), right ? "5" : "invalid");
        EXPECT_EQ(shown(1), right ? "6" : "invalid");
        EXPECT_EQ(meter().detail(1).find("wide = no") == std::string_view::npos, right);
        clock.advance(1s);
    }
}

TEST_F(WidePoints, PointCanLieInTwo16BitRegisters) {
    start(point(10, "type = uint32\nwide = no"));
    EXPECT_EQ(reply({3, 4, 0, 1, 0, 2}), make_read(3, 10, 2));
    EXPECT_EQ(shown(0), "65538");
}

TEST_F(WidePoints, WriteIsWideAndLeavesItsVerifiedNeighbourAlone) {
    const std::string keys = "type = uint32\nwritable = yes\nverify = yes";
    start(point(10, keys) + point(11, keys));
    reply({3, 8, 0, 0, 0, 0, 0, 0, 0, 0});
    set("p11", "65538");
    EXPECT_EQ(reply({16, 0, 11, 0, 1}), (Pdu{16, 0, 11, 0, 1, 4, 0, 1, 0, 2}));
    EXPECT_EQ(reply({3, 4, 0, 1, 0, 2}), read(11));
    EXPECT_EQ(result, "OK");
    EXPECT_FALSE(meter().outdated(0));
    set("p11", "2");
    reply({16, 0, 11, 0, 1});
    reply(value(2));
    EXPECT_TRUE(result.starts_with("written, but not read back")) << result;
    EXPECT_EQ(shown(1), "invalid");
}

TEST_F(WidePoints, BitIsNotWrittenFromHalfARegister) {
    start(point(10, "bit = 1\nwritable = yes\npoll = no"));
    set("p10", "true");
    EXPECT_EQ(reply({3, 4, 0, 1, 0, 0}), read(10));
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_NE(result.find("32-bit"), std::string::npos) << result;
}

}  // namespace
}  // namespace coilgate::test
