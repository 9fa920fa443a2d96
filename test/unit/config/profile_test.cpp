#include <gtest/gtest.h>

#include <filesystem>

#include "base/format.h"
#include "config/file.h"
#include "config/profile_text.h"
#include "config/profiles.h"
#include "points/profile/sunspec.h"

namespace coilgate::config {
namespace {

using profile::Decimal;
using profile::Order;
using profile::Point;
using profile::Profile;
using profile::Table;
using profile::Type;

TEST(Profile, ReadsEveryKey) {
    const Profile profile = parsed(
        "[a]\ntable = holding\naddress = 0x20\ntype = int32\nquantity = 1\nword_order = big\nscale = 0.1\n"
        "offset = -4\nnegate = yes\nas = float32\nwritable = yes\nmin = 1\nmax = 2\npoll = no\n"
        "verify = tolerate\nunit = °C\nclass = temperature\ninterval = 50\ndeadband = 3\n"
        "[device]\nname = M #2\nmanufacturer = X\nbyte_order = little\nword_order = little\n"
        "max_batch_registers = 1\nmax_batch_bits = 2\nmax_gap_registers = 3\nmax_gap_bits = 4\n"
        "single_coil_writes = 0\nsingle_register_writes = 0\n");
    const Point expected{.name = "a",
                         .address = 32,
                         .type = Type::int32,
                         .as = Type::float32,
                         .byte_order = Order::little,
                         .negate = true,
                         .writable = true,
                         .poll = false,
                         .verify = profile::Verify::tolerate,
                         .scale = Decimal::parse("0.1"),
                         .offset = Decimal::parse("-4"),
                         .deadband = Decimal{3},
                         .min = Decimal{1},
                         .max = Decimal{2},
                         .interval = 50ms,
                         .unit = "°C",
                         .device_class = "temperature"};
    EXPECT_EQ(profile, (Profile{"M #2", "X", 1, 2, 3, 4, false, false, {expected}}));
}

TEST(Profile, TypeAndQuantityFollowFromEachOtherKey) {
    EXPECT_EQ(point("type = float64").quantity, 4);
    EXPECT_EQ(point("type = timestamp").quantity, 2);
    EXPECT_EQ(point("bit = 15").type, Type::boolean);
    EXPECT_EQ(parsed("[p]\nreference = 00001").points.at(0).type, Type::boolean);
}

TEST(Profile, ReferencesCountFromOne) {
    for (const auto& [text, table, address] : {std::tuple{"00001", Table::coil, 0},
                                               {"19999", Table::discrete, 9998},
                                               {"300017", Table::input, 16},
                                               {"465536", Table::holding, 65535}}) {
        const Point read = parsed(std::string("[p]\nreference = ") + text).points.at(0);
        EXPECT_EQ(read.table, table) << text;
        EXPECT_EQ(read.address, address) << text;
    }
    for (const char* text : {"40000", "4001", "20001", "465537", "4000001", "4x0001", "4"})
        EXPECT_TRUE(
            problems_of(std::string("[p]\nreference = ") + text).starts_with("f:2: error: reference: "))
            << text;
}

TEST(Profile, ReadsTheSameHoweverItWasSaved) {
    const std::string plain = "[device]\nname = M\n[t]\ntable = input\naddress = 10\nunit = °C\n";
    const std::string comment = "; " + std::string(5000, 'x');
    for (const std::string& text : std::vector<std::string>{
             "\xEF\xBB\xBF" + plain, encode_text({Encoding::utf16_little, "\xEF\xBB\xBF", plain}),
             encode_text({Encoding::utf16_big, "", plain}), fmt::format("# 20 \xB0\n{}\n{}", comment, plain),
             "[device]\nname =\xC2\xA0M\n[t]\ntable = input\naddress = 10\xC2\xA0\nunit = °C",
             "[device]\r\nname = M\r\n[t]\r\ntable = input\r\naddress = 10\r\nunit = °C",
             "[ Device ]\nNAME: M\n[t]\nTable=INPUT\nAddress=0XA\nunit=\"°C\"\n",
             "[device]\n  name = M\n  [t] ; t\n\ttable = input #4\n\t\taddress = 10 " + comment +
                 "\nunit = °C # hot\n"}) {
        EXPECT_EQ(parsed(text), parsed(plain)) << text.substr(0, 100);
    }
}

TEST(Profile, StatesMayBeLongOrSpanLines) {
    std::string states = "states = 0:s0";
    for (unsigned raw = 1; raw < 200; ++raw) states += fmt::format(", {0}:s{0}", raw);
    EXPECT_EQ(point(states).states.size(), 200U);
    EXPECT_EQ(
        point("type = int16\nstates = -1:off, ; note: rare\n  0x10:pump #2\n  # none\n\n  2: on\nunit = x")
            .states,
        (std::vector<profile::State>{{"off", {{-1, -1}}}, {"pump #2", {{16, 16}}}, {"on", {{2, 2}}}}));
}

TEST(Profile, ScriptsKeepTheirLinesAndSemicolons) {
    if (problems_of(with("decode = return 1")).find("Lua") != std::string::npos)
        GTEST_SKIP() << "built without Lua";
    EXPECT_EQ(point("decode = local a = 1 ; return a").decode, "local a = 1 ; return a");
    EXPECT_EQ(point("decode =\n  local a = {} -- x\n\n  return\n  #a\n; note\nunit = V").decode,
              "\nlocal a = {} -- x\n\nreturn\n#a");
    EXPECT_FALSE(point("decode = return 1\nwritable = yes").writable);
    EXPECT_EQ(problems_of(with("decode = return 1\nwritable = yes")),
              "f:4: warning: with decode and no encode, the point is read-only\n");
    EXPECT_TRUE(problems_of(with("decode = return 1 ; a note")).starts_with("f:3: error: point 'p': decode"));
}

TEST(Profile, EachFaultHasOneMessageWithItsLineAndCause) {
    const std::string verified = "writable = 1\nverify = 1\n";
    for (const auto& [text, line, cause] : std::vector<std::tuple<std::string, int, std::string>>{
             {with("unit = \xB0"
                   "C"),
              3, "save the file as UTF-8"},
             {with("scale = 0,1"), 3, "comma"},
             {with("scael = 1"), 3, "did you mean 'scale'?"},
             {with("type = flaot32"), 3, "did you mean 'float32'?"},
             {with("unit = V\nUNIT = A"), 4, "repeated: line 3"},
             {with("scale ="), 3, "empty"},
             {with("scale"), 3, "neither"},
             {with("scale\xC2\xA0= 2"), 3, "no-break space"},
             {with("states = 0:off ; 1:on"), 3, "looks like a state"},
             {with("states = 0:off; 1:on"), 3, "is not one state"},
             {with("states = 0:off\n  unit = V"), 3, "is not one state"},
             {with("[P]\nreference = 40002"), 3, "repeated: line 1"},
             {with("[q]\n; nothing"), 3, "no keys"},
             {with("[q\nreference = 40002"), 3, "lacks its ']'"},
             {with("[q] bit = 1"), 3, "follows the heading"},
             {"name = x\n" + with(""), 1, "before the first heading"},
             {with("address = 1"), 2, "not both"},
             {"[p]\naddress = 1", 1, "needs table and address"},
             {"[p]\ntable = input\naddress = 0048", 3, "write 48 or 0x0048"},
             {"[p]\ntable = input\naddress = 65536", 3, "0 to 65535"},
             {"[p]\nreference = 465536\ntype = int32", 1, "past address 65535"},
             {"[p]\nreference = 30001\nwritable = yes", 3, "can be written"},
             {with("verify = yes"), 3, "needs writable"},
             {with("poll = no"), 3, "needs writable"},
             {with("type = string"), 3, "needs a quantity"},
             {with("type = string\nquantity = 121"), 1, "too long for one read"},
             {with("type = string\nquantity = 124\nwritable = 1"), 4, "too long for one write"},
             {with("scale = 0"), 3, "must not be 0"},
             {with(fmt::format("{0}type = int32\n[q]\nreference = 40002\n{0}", verified)), 6,
              "'p' and 'q' overlap"},
             {with(fmt::format("{0}bit = 1\n[q]\nreference = 40001\nbit = 1\n{0}", verified)), 6,
              "overlap"}}) {
        const std::string problems = problems_of(text);
        EXPECT_TRUE(problems.starts_with(fmt::format("f:{}: error: ", line))) << problems;
        EXPECT_NE(problems.find(cause), std::string::npos) << cause << " is not in " << problems;
        EXPECT_EQ(std::ranges::count(problems, '\n'), 1) << problems;
    }
    EXPECT_EQ(problems_of(with(verified + "bit = 1\n[q]\nreference = 40001\nbit = 2\n" + verified)), "");
    EXPECT_EQ(problems_of(with("enabled = no")), "f: error: the profile has no points\n");
}

TEST(Profile, ANameCannotChangeATopic) {
    for (const std::string& name :
         std::vector<std::string>{"a/set", "+", "#", "", "a b", "a\x01", "ä", std::string(65, 'a')})
        EXPECT_TRUE(problems_of("[" + name + "]\nreference = 40001").starts_with("f:1: error: the name "))
            << name;
    EXPECT_EQ(parsed("[L1-n_V]\nreference = 40001").points.at(0).name, "L1-n_V");
}

TEST(Profile, TenThousandPointsTakeNoSpareMemory) {
    std::string text;
    for (unsigned address = 0; address < 10'000; ++address)
        text += fmt::format("[p{0}]\ntable = input\naddress = {0}\n", address);
    const LoadedProfile loaded = parse_profile(text);
    ASSERT_TRUE(loaded.profile);
    EXPECT_EQ(loaded.profile->points.back().address, 9999);
    EXPECT_EQ(loaded.profile->points.capacity(), 10'000U);
}

TEST(ShippedProfiles, AreBuiltInAsTheirFilesHaveThem) {
    unsigned count = 0;
    for (const auto& file : std::filesystem::directory_iterator(COILGATE_SOURCE_DIR "/conf/profiles")) {
        const LoadedProfile loaded = load_profile(file.path().stem().string());
        ASSERT_TRUE(loaded.profile && loaded.problems.empty()) << file.path();
        EXPECT_EQ(*loaded.profile, parsed(read_file(file.path().string()))) << file.path();
        ++count;
    }
    EXPECT_GE(count, 25U);
}

TEST(ShippedProfiles, NameTheirSourcesAndAgreeOnUnits) {
    const auto models = std::to_array<profile::Anchor>(
        {{0, {1, 66}}, {100, {103, 50}}, {200, {701, 153}}, {400, {160, 88}}, {500, {802, 62}}});
    std::map<std::string, std::string> units;
    for (const Point& each : profile::sunspec::points_of(models, false, {})) units[each.name] = each.unit;
    for (const auto& [name, text] : shipped_profiles()) {
        EXPECT_NE(text.substr(0, text.find('\n')).find(". Not tried on hardware."), std::string::npos)
            << name;
        EXPECT_GE(
            std::ranges::count_if(split(text, '\n'), [](auto line) { return line.starts_with("#   "); }), 2)
            << name;
        for (const Point& each : parsed(text).points) {
            EXPECT_EQ(units.emplace(each.name, each.unit).first->second, each.unit)
                << name << ' ' << each.name;
            EXPECT_TRUE(!each.writable || each.name.starts_with("relay_")) << name << ' ' << each.name;
        }
    }
}

TEST(ShippedProfiles, DecodeWhatTheirDevicesSend) {
    const auto value = [](const std::string& name, std::size_t index, std::vector<std::uint16_t> raw) {
        return profile::decode(load_profile(name).profile->points.at(index), raw).text;
    };
    EXPECT_EQ(value("eastron-sdm120", 0, {0x4366, 0x8000}), "230.5");
    EXPECT_EQ(value("eastron-sdm630.ini", 2, {0x4366, 0x8000}), "230.5");
    EXPECT_EQ(value("peacefair-pzem-004t", 1, {0x006C, 0}), "0.108");
}

}  // namespace
}  // namespace coilgate::config
