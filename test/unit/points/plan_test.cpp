#include "points/plan.h"

#include <gtest/gtest.h>

#include <bit>
#include <random>
#include <utility>

#include "base/format.h"
#include "config/loading.h"

namespace coilgate::report {
namespace {

using profile::Point;
using profile::Profile;
using profile::Table;

Point at(unsigned address, unsigned quantity = 1, Table table = Table::holding) {
    return {.table = table,
            .address = static_cast<std::uint16_t>(address),
            .quantity = static_cast<std::uint16_t>(quantity)};
}

config::Device device(const Profile& profile, std::uint8_t unit = 1) {
    return {.unit = modbus::UnitId{unit}, .profile = std::make_shared<Profile>(profile)};
}

/// Each read as "address+count ".
std::string spans(const std::vector<config::Device>& devices) {
    std::string text;
    for (const PlannedRead& read : plan_reads({.devices = devices}))
        text += fmt::format("{}+{} ", read.address, read.count);
    return text;
}

TEST(Plan, GapIsTheNumberOfUnusedAddresses) {
    const std::vector coils{at(1, 1, Table::coil), at(2000, 1, Table::coil)};
    EXPECT_EQ(spans({device({.max_gap_bits = 1998, .points = coils})}), "1+2000 ");
    EXPECT_EQ(spans({device({.max_gap_bits = 1997, .points = coils})}), "1+1 2000+1 ");
}

TEST(Plan, NeverSplitsAPointAndReachesTheLastAddress) {
    EXPECT_EQ(spans({device({.max_batch_registers = 3, .points = {at(65534, 2), at(65532, 2)}})}),
              "65532+2 65534+2 ");
}

TEST(Plan, KeepsUnitsTablesAndIntervalsApart) {
    Point slow = at(2);
    slow.interval = 5s;
    Point same = at(1);
    same.interval = 1s;
    Point action = at(2);
    action.poll = false;
    EXPECT_EQ(spans({device({.points = {at(0), same, slow, action, at(3, 1, Table::input)}}),
                     device({.points = {at(2)}}, 2)}),
              "0+2 2+1 3+1 2+1 ");
}

TEST(Plan, DevicesOfAUnitShareReadsUnderTheStrictestLimits) {
    const config::Device first = device({.points = {at(0), at(4)}});
    EXPECT_EQ(spans({first, device({.points = {at(2)}})}), "0+5 ");
    EXPECT_EQ(spans({first, device({.max_gap_registers = 0, .points = {at(2)}})}), "0+1 2+1 4+1 ");
    EXPECT_EQ(spans({first, device({.max_batch_registers = 3, .points = {at(2)}})}), "0+3 4+1 ");
}

TEST(Plan, TenThousandRegistersTake84Reads) {
    Profile profile;
    for (unsigned address = 0; address < 10'000; ++address) profile.points.push_back(at(address));
    EXPECT_EQ(plan_reads({.devices = {device(profile)}}).size(), 84U);
}

/// The addresses that the points in `set` use, a bit for each.
std::uint64_t used_by(const Profile& profile, unsigned set) {
    std::uint64_t used = 0;
    for (unsigned index = 0; index < profile.points.size(); ++index) {
        const Point& point = profile.points[index];
        if ((set >> index & 1U) != 0) used |= ((1ULL << point.quantity) - 1) << point.address;
    }
    return used;
}

bool one_read_can_take(const Profile& profile, unsigned set) {
    std::uint64_t used = used_by(profile, set);
    used >>= std::countr_zero(used);
    if (std::cmp_greater(std::bit_width(used), profile.max_batch_registers)) return false;
    for (; used != 0; used >>= 1) {
        if (std::countr_zero(used) > profile.max_gap_registers) return false;
    }
    return true;
}

/// Tries every way to part the points.
unsigned fewest_reads(const Profile& profile) {
    std::vector<unsigned> fewest(std::size_t{1} << profile.points.size(), 99);
    std::vector<bool> possible(fewest.size());
    fewest[0] = 0;
    for (unsigned set = 1; set < fewest.size(); ++set) {
        possible[set] = one_read_can_take(profile, set);
        for (unsigned part = set; part != 0; part = (part - 1) & set) {
            if (possible[part]) fewest[set] = std::min(fewest[set], fewest[set ^ part] + 1);
        }
    }
    return fewest.back();
}

TEST(Plan, HasAsFewReadsAsBruteForceFinds) {
    std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure must be repeatable
    const auto below = [&](unsigned limit) { return static_cast<std::uint16_t>(random() % limit); };
    for (unsigned round = 0; round < 3000; ++round) {
        Profile profile{.max_batch_registers = static_cast<std::uint16_t>(1 + below(14)),
                        .max_gap_registers = below(4)};
        for (unsigned left = 1U + below(7); left > 0; --left) {
            const unsigned quantity = 1U + below(below(2) == 0 ? 1 : profile.max_batch_registers);
            profile.points.push_back(at(below(24), quantity));
        }
        const auto reads = plan_reads({.devices = {device(profile)}});
        ASSERT_EQ(reads.size(), fewest_reads(profile)) << "round " << round;
        unsigned all = 0;
        for (const PlannedRead& read : reads) {
            unsigned set = 0;
            for (const PointRef ref : read.points) set |= 1U << ref.point;
            ASSERT_TRUE(one_read_can_take(profile, set) && (all & set) == 0) << "round " << round;
            ASSERT_EQ(read.address, std::countr_zero(used_by(profile, set)));
            ASSERT_EQ(read.address + read.count, static_cast<int>(std::bit_width(used_by(profile, set))));
            all |= set;
        }
        ASSERT_EQ(all + 1, 1U << profile.points.size());
    }
}

config::Config meter_on(const std::string& link, const std::string& interval = "1000") {
    return config::accepted(config::load_text(
        "config link bus;" + link +
            ";config unit; option logical 1; option link bus;"
            "config device m; option unit 1; option profile peacefair-pzem-004t; option interval " +
            interval,
        "f"));
}

std::string json_of(const config::Config& config) { return plan_json(config, plan_reads(config)); }
std::string text_of(const config::Config& config) { return plan_text(config, plan_reads(config)); }

TEST(PlanReport, GivesEachSerialLinesShare) {
    // 8 + 25 characters and two silences of 3.5, at 960 characters a second.
    EXPECT_EQ(
        json_of(meter_on("option device /dev/null")),
        R"({"reads":[{"unit":1,"function":4,"address":0,"count":10,"interval_ms":1000,"point_count":7,)"
        R"("first":"m/voltage","last":"m/power_alarm","extra_reads":0}],"lines":[{"link":"bus","share":0.04167}]})");
    EXPECT_TRUE(json_of(meter_on("option device /dev/null; option type ascii")).ends_with(":0.07083}]}"));
    EXPECT_TRUE(json_of(meter_on("option host a")).ends_with(R"("lines":[]})"));
    EXPECT_EQ(json_of({}), R"({"reads":[],"lines":[]})");
}

TEST(PlanReport, TextSaysWhatHoldsPollsBack) {
    EXPECT_EQ(text_of(meter_on("option device /dev/null", "20")),
              "UNIT  TABLE     ADDRESS  COUNT  EVERY MS  POINTS\n"
              "1     input     0        10     20        m/voltage to m/power_alarm (7)\n\n"
              "1 read for 7 points.\n"
              "Link bus: 208.3% of the line's time, so polls will fall behind.\n"
              "Unit 1 is asked at most every 500 ms, its min_request_interval.\n");
    EXPECT_EQ(text_of({}), "No point is polled.\n");
}

}  // namespace
}  // namespace coilgate::report
