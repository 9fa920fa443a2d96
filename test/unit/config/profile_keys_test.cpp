// The keys for real devices, from a profile's text to the values that it gives.
#include <gtest/gtest.h>

#include <random>

#include "config/profiles.h"
#include "points/profile/formula.h"
#include "points/profile/home_assistant.h"
#include "points/profile/units.h"

namespace coilgate::config {
namespace {

using profile::Registers;
namespace entity = profile::home_assistant;

/// The value, or the quality and its reason.
std::string reading(const profile::Point& point, const Registers& raw) {
    try {
        return decode(point, raw).text;
    } catch (const profile::Unavailable&) {
        return "unavailable";
    } catch (const BadInput& fault) {
        return std::string("invalid: ") + fault.what();
    }
}

std::string reading(const std::string& keys, const Registers& raw) { return reading(point(keys), raw); }

Registers writing(const std::string& keys, std::string_view text, const Registers& held = {}) {
    const profile::Point written = point(keys);
    return registers_for(written, want(written, text), held);
}

constexpr const char* with_factor =
    "\nscale_from = f\n[f]\nreference = 40009\ntype = int16\nunavailable = 0x8000";

TEST(ProfileKeys, UnavailableIsAPatternOrANumber) {
    for (const char* code : {"0x8000", "-32768", "32768", "1, 0X8000"}) {
        const std::string keys = std::string("type = int16\nscale = 10\nunavailable = ") + code;
        EXPECT_EQ(reading(keys, {0x8000}), "unavailable") << code;
        EXPECT_EQ(reading(keys, {0x8001}), "-327670") << code;
    }
    EXPECT_EQ(reading("unavailable = -1", {0xFFFF}), "unavailable");
    EXPECT_EQ(reading("type = int32\norder = cdab\nunavailable = 0x7FFFFFFF", {0xFFFF, 0x7FFF}),
              "unavailable");
    EXPECT_EQ(reading("type = int32\nunavailable = 0x7FFFFFFF", {0xFFFF, 0x7FFF}), "-32769");
    EXPECT_EQ(reading("type = uint64\nunavailable = 0xFFFFFFFFFFFFFFFF", Registers(4, 0xFFFF)),
              "unavailable");
    EXPECT_EQ(reading("type = float32\nunavailable = -999.9", {0xC479, 0xF99A}), "unavailable");
    EXPECT_EQ(reading("type = float32\nunavailable = nan", {0xFFC0, 1}), "unavailable");
    EXPECT_EQ(reading("type = float32\nunavailable = nan", {0, 0}), "0");
    EXPECT_EQ(reading("type = bcd16\nunavailable = 9999, 0xFFFF", {0x9999}), "unavailable");
    EXPECT_EQ(reading("type = string\nquantity = 2\nunavailable = 0", {0, 0}), "unavailable");
    EXPECT_EQ(reading("type = string\nquantity = 2\nunavailable = 0", {0x4100, 0}), "A");
    EXPECT_EQ(reading("bits = 8-15\nunavailable = 0xFF", {0xFF01}), "unavailable");
    EXPECT_EQ(reading("bits = 8-15\nunavailable = 0xFFFF", {0xFF01}), "255");
    EXPECT_EQ(reading("bit = 3\nunavailable = 0xFFFF", {0xFFFF}), "unavailable");
    EXPECT_EQ(reading("states = 0:a, *:b\nunavailable = 0xFFFF", {0xFFFF}), "unavailable");
}

TEST(ProfileKeys, TheDeviceGivesUnavailableByType) {
    const std::string device = "\n[device]\nunavailable = int16:0x8000, uint16:0xFFFF, 0xFFFE";
    EXPECT_EQ(reading("type = int16" + device, {0x8000}), "unavailable");
    EXPECT_EQ(reading("type = int16" + device, {0xFFFF}), "-1");
    EXPECT_EQ(reading("type = uint16" + device, {0xFFFE}), "unavailable");
    EXPECT_EQ(reading("bits = 0-3" + device, {0xFFFF}), "unavailable");
    EXPECT_EQ(reading("bits = 0-3" + device, {0x000F}), "15");
    EXPECT_EQ(reading("bit = 3" + device, {0xFFFF}), "unavailable");
    EXPECT_THROW(writing("bit = 3" + device, "0", {0xFFFF}), profile::Unavailable);
    EXPECT_EQ(reading("unavailable = none" + device, {0xFFFF}), "65535");
    EXPECT_EQ(reading("unavailable = 7" + device, {0xFFFF}), "65535");
}

TEST(ProfileKeys, ValidBoundsHoldForTheScaledReading) {
    const std::string keys = "type = int16\nscale = 0.1\nvalid_min = -0.3\nvalid_max = 0.7";
    EXPECT_EQ(reading(keys, {7}), "0.7");
    EXPECT_EQ(reading(keys, {0xFFFD}), "-0.3");
    EXPECT_EQ(reading(keys, {8}), "invalid: 0.8 is above valid_max, 0.7");
    EXPECT_EQ(reading(keys, {0xFFFC}), "invalid: -0.4 is below valid_min, -0.3");
    EXPECT_EQ(reading("type = float32\nvalid_max = 1", {0x7F80, 0}), "invalid: inf is above valid_max, 1");
}

TEST(ProfileKeys, AFactorIsAPowerOfTen) {
    const std::string keys = std::string("scale = 0.001\noffset = 1") + with_factor;
    EXPECT_EQ(reading(keys, {4998, 0xFFFE}), "1.04998");
    EXPECT_EQ(reading(keys, {108, 1}), "2.08");
    EXPECT_EQ(reading(keys, {108, 0x8000}), "unavailable");
    EXPECT_EQ(reading(keys, {108, 11}), "invalid: its factor f: 11 is no power of ten from -10 to 10");
    EXPECT_EQ(writing(with_factor, "21.5", {0, 0xFFFE}), Registers{2150});
    EXPECT_THROW(writing(with_factor, "700", {0, 0xFFFE}), BadInput);
    EXPECT_THROW(writing(with_factor, "7", {0, 0x8000}), profile::Unavailable);

    const profile::Profile hidden = parsed(with(std::string(with_factor) + "\nenabled = no"));
    ASSERT_EQ(hidden.points.size(), 1U);
    EXPECT_EQ(reading(hidden.points[0], {5, 0x8000}), "unavailable");
}

TEST(ProfileKeys, AFieldIsReadAndWrittenAlone) {
    EXPECT_EQ(reading("bits = 8-15", {0x6432}), "100");
    EXPECT_EQ(reading("bits = 15-8\ntype = int16", {0xFE32}), "-2");
    EXPECT_EQ(reading("bits = 12-19\ntype = uint32\norder = CDAB", {0xA000, 0x0005}), "90");
    EXPECT_EQ(reading("bits = 20\ntype = uint32\nas = bool", {0x0010, 0}), "true");
    EXPECT_EQ(reading("bits = 0-7\ntype = bcd16", {0xFF59}), "59");
    EXPECT_EQ(writing("bits = 4-7\ntype = int16", "-1", {0x1234}), Registers{0x12F4});
    EXPECT_EQ(writing("bits = 12-19\ntype = uint32", "0", {0xFFFF, 0xFFFF}), (Registers{0xFFF0, 0x0FFF}));
    EXPECT_THROW(writing("bits = 4-7", "16", {0}), BadInput);
    EXPECT_THROW(writing("bits = 4-7\nunavailable = 0xFFFF", "1", {0xFFFF}), profile::Unavailable);
    EXPECT_EQ(writing("bits = 4-7\nunavailable = 0xF", "1", {0x12F4}), Registers{0x1214});
}

TEST(ProfileKeys, AnyFieldTakesBackWhatItShowsAndLeavesTheRest) {
    std::mt19937 random(18);
    for (unsigned round = 0; round < 2000; ++round) {
        const unsigned one = random() % 64;
        const unsigned other = random() % 64;
        const std::string keys =
            fmt::format("type = {}\nbits = {}-{}\norder = {}",
                        std::array{"int64", "uint64", "signmag64"}.at(random() % 3), one, other,
                        std::array{"ABCD", "CDAB", "BADC", "DCBA"}.at(random() % 4));
        const profile::Point field = point(keys);
        Registers source(4);
        Registers held(4);
        for (Registers* each : {&source, &held})
            std::ranges::generate(*each, [&] { return static_cast<std::uint16_t>(random()); });
        const std::string text = reading(field, source);
        const Registers written = registers_for(field, want(field, text), held);
        ASSERT_EQ(reading(field, written), text) << keys;
        for (std::size_t i = 0; i < 4; ++i)
            ASSERT_EQ((written[i] ^ held[i]) & ~own_bits(field)[i], 0) << keys;
    }
}

TEST(ProfileKeys, OrdersHaveTheManualsNames) {
    EXPECT_EQ(reading("type = uint32\norder = abcd", {0x0102, 0x0304}), "16909060");
    EXPECT_EQ(reading("type = uint32\norder = Cdab", {0x0304, 0x0102}), "16909060");
    EXPECT_EQ(reading("type = uint32\n[device]\norder = BADC", {0x0201, 0x0403}), "16909060");
    EXPECT_EQ(reading("type = uint32\norder = DCBA\n[device]\norder = CDAB", {0x0403, 0x0201}), "16909060");
}

TEST(ProfileKeys, OnlyAStringsOwnByteOrderSwapsIt) {
    const std::string text = "type = string\nquantity = 2\n";
    EXPECT_EQ(reading(text + "byte_order = little", {0x6261, 0x0063}), "abc");
    EXPECT_EQ(writing(text + "order = BADC", "abc"), (Registers{0x6261, 0x0063}));
    EXPECT_EQ(reading(text + "[device]\nbyte_order = little", {0x6162, 0x6300}), "abc");
}

TEST(ProfileKeys, BcdAndSignAndMagnitude) {
    EXPECT_EQ(reading("type = bcd32\nscale = 0.01", {0x1234, 0x5678}), "123456.78");
    EXPECT_EQ(reading("type = bcd16", {0x12A4}), "invalid: 0x12A4 is not BCD");
    EXPECT_EQ(writing("type = bcd64", "9999999999999999"), Registers(4, 0x9999));
    EXPECT_THROW(writing("type = bcd16", "10000"), BadInput);
    EXPECT_THROW(writing("type = bcd16", "-1"), BadInput);
    EXPECT_EQ(reading("type = signmag16", {0x8005}), "-5");
    EXPECT_EQ(reading("type = signmag16", {0x8000}), "0");
    EXPECT_EQ(writing("type = signmag32", "-65536"), (Registers{0x8001, 0}));
    EXPECT_THROW(writing("type = signmag16", "-32768"), BadInput);
}

TEST(ProfileKeys, AStateMayHaveSeveralNumbersOrTheRest) {
    const std::string keys = "type = int16\nstates = 0x40:run, 0:run, 10-19:warm, 0xFFFF:fault, *:Other";
    EXPECT_EQ(point(keys).states.size(), 4U);
    EXPECT_EQ(reading(keys, {0}), "run");
    EXPECT_EQ(reading(keys, {19}), "warm");
    EXPECT_EQ(reading(keys, {0xFFFF}), "fault");
    EXPECT_EQ(reading(keys, {20}), "Other");
    EXPECT_EQ(writing(keys, "RUN"), Registers{0x40});
    EXPECT_EQ(writing(keys, "12"), Registers{12});
    EXPECT_THROW(writing(keys, "Other"), BadInput);
    EXPECT_THROW(writing(keys, "20"), BadInput);
}

TEST(ProfileKeys, ATruthValueMayHaveItsOwnNumbers) {
    const std::string keys = "on_value = 0xAA\noff_value = 0x55";
    EXPECT_EQ(reading(keys, {0x55}), "false");
    EXPECT_EQ(reading(keys, {0}), "invalid: 0 is neither on_value nor off_value");
    EXPECT_EQ(writing(keys, "on"), Registers{0xAA});
}

std::string computed(std::string_view text) {
    const std::array<std::string_view, 4> names{"a", "b", "a-b", "2nd"};
    const auto find = [&](std::string_view name) {
        const auto index = static_cast<std::uint32_t>(std::ranges::find(names, name) - names.begin());
        return index < names.size() ? std::optional(index) : std::nullopt;
    };
    try {
        const profile::Formula formula = profile::parse_formula(
            text, {find, [](std::string_view name) { return "no " + std::string(name); }});
        return evaluate(formula,
                        [](std::uint32_t index) {
                            return profile::Exact::parse(
                                std::array{"0.1", "0.2", "7", "18446744073709551615"}.at(index));
                        })
            .to_string();
    } catch (const BadInput& fault) {
        return fault.what();
    }
}

TEST(ProfileKeys, FormulasAreDecimal) {
    for (const auto& [text, result] : std::vector<std::pair<std::string, std::string>>{
             {"a + b", "0.3"},
             {"a-b", "7"},
             {"b-a", "0.1"},
             {"a - b - 1", "-1.1"},
             {"1 + b * -(a + 2)", "0.58"},
             {"2nd - 1", "18446744073709551614"},
             {"a / 3 * 3", "0.1"},
             {"b / 0.3", "0.666666666666667"},
             {"b*1e-3-a", "-0.0998"},
             {"1-ABS(a - b) + min(a, b, -1) * max (a, b)", "0.7"},
             {"a / (b - 0.2)", "it divides by zero"},
             {"1e300 * 1e300", "the result is outside the range of float64"},
             {"a + c", "no c"},
             {"a +", "a number, a name or '(' must come at the end"},
             {"(a", "')' must come at the end"},
             {"min(a)", "',' and a second value must come at ')'"},
             {"a * 0,5", "+, -, * or / must come at ',5'; write a decimal point, not a decimal comma"},
             {"sqrt(a)", "'sqrt' is none of the functions abs, min and max"},
             {std::string(40, '(') + "a", "it is nested more than 32 deep"},
             {std::string(2001, '1'), "it is longer than 2000 characters"},
         })
        EXPECT_EQ(computed(text), result) << text;
}

TEST(ProfileKeys, ExtendsAddsChangesAndSwitchesOff) {
    const profile::Profile base = *load_profile("eastron-sdm120").profile;
    const profile::Profile own = parsed(
        "[extra]\ncompute = power * 2\n[Current]\nenabled = no\n[power]\nreference = 40001\nunit =\nclass =\n"
        "[device]\nextends = eastron-sdm120\nword_order = little");
    ASSERT_EQ(own.points.size(), base.points.size());
    EXPECT_EQ(own.name, base.name);
    EXPECT_EQ(own.points[0].word_order, profile::Order::little);
    const profile::Point& power = own.points[1];
    EXPECT_EQ(std::tie(power.name, power.table, power.address, power.type, power.unit),
              std::tuple("power", profile::Table::holding, 0, profile::Type::float32, ""));
    EXPECT_EQ(own.points.back().name, "extra");
}

TEST(ProfileKeys, FaultsAndWarningsNameTheirCauseAndLine) {
    const auto beside_bit_4 = [](std::string_view bits) {
        return with(fmt::format("bits = {0}\n{1}[q]\nreference = 40001\nbit = 4\n{1}", bits,
                                "writable = yes\nverify = yes\n"));
    };
    for (const auto& [text, line, words] : std::vector<std::tuple<std::string, unsigned, std::string>>{
             {with("unavailable = 0x10000"), 3, "'0x10000' does not fit 16 bits"},
             {with("unavailable = nan"), 3, "only a float"},
             {with("[device]\nunavailable = 0x8000"), 4, "needs its type"},
             {with("[device]\nunavailable = int:1"), 4, "'int' is none of"},
             {with("[device]\nnever_span = 9-5"), 4, "runs backwards"},
             {with("valid_min = 2\nvalid_max = 1"), 3, "valid_min is above valid_max"},
             {with("counter = yes\nbit = 1"), 3, "counter is only for a number"},
             {with("counter_polls = 9"), 3, "has no effect"},
             {with("bits = 8-16"), 3, "give it a wider type"},
             {with("bits = 1-2\ntype = float32"), 3, "bits is for an integer"},
             {with("bits = high"), 3, "such as 8-15"},
             {with("order = ABCD\nword_order = big"), 3, "not both"},
             {with("states = 1-5:a, 5:b"), 3, "repeats the number 5"},
             {with("states = *:a, *:b"), 3, "only one state"},
             {with("second_address = 9"), 3, "two registers"},
             {with("second_address = 9\ntype = int32\nwritable = yes"), 3, "read-only"},
             {with("on_value = 1"), 3, "must both be given"},
             {with("scale_from = factr\n[factor]\nreference = 40002"), 3, "did you mean 'factor'"},
             {with("scale_from = p"), 3, "must be a number in registers"},
             {with("compute = q"), 2, "reference does not go with compute"},
             {with("[c]\ncompute = 5"), 4, "it names no point"},
             {"[device]\nextends = eastron-sdm120\n[power]\nnegat =", 4, "did you mean 'negate'"},
             {with("states = 0:a\n[c]\ncompute = p"), 5, "neither a number"},
             {with("[c]\ncompute = p + d\n[d]\ncompute = c"), 4, "c -> d -> c"},
             {beside_bit_4("0-4"), 6, "overlap"},
             {"[device]\nextends = eastron_sdm120", 2, "did you mean 'eastron-sdm120'"},
             {"[device]\nextends = eastron-sdm120\n[curent]\nenabled = no", 3, "has no point 'curent'"},
             {with("unit = KW/h"), 3, "write 'kWh'"},
             {with("unit = KW/h\nclass = energy"), 3, "write 'kWh'"},
             {with("unit = kWh\nclass = power"), 3, "for kWh the class is 'energy'"},
             {with("class = voltage"), 3, "in μV, mV, V, kV or MV"},
             {with("class = temprature\nunit = °C"), 3, "did you mean 'temperature'"},
             {with("class = problem\nbit = 0\nwritable = yes"), 3, "outlet or switch"},
             {with("state_class = measurement\nclass = energy\nunit = Wh"), 3, "total or total_increasing"},
             {with("state_class = total_increasin"), 3, "total_increasing"},
             {with("category = config"), 3, "using 'diagnostic'"},
         }) {
        const std::vector<Problem> problems = parse_profile(text).problems;
        ASSERT_EQ(problems.size(), 1U) << text << problems_of(text);
        EXPECT_EQ(problems[0].line, line) << text;
        EXPECT_NE(problems[0].text.find(words), std::string::npos) << problems[0].text;
        const bool warns =
            problems[0].text.find("Home Assistant") != std::string::npos || words.starts_with("has no");
        EXPECT_EQ(problems[0].error, !warns) << text;
    }
    EXPECT_EQ(problems_of(beside_bit_4("0-3")), "");
}

TEST(ProfileKeys, UnitsGetTheirStandardSpelling) {
    for (const auto& [written, standard] :
         std::vector<std::pair<std::string, std::string>>{{"KW/h", "kWh"},
                                                          {"kw h", "kWh"},
                                                          {"kVArh", "kvarh"},
                                                          {"MWH", "MWh"},
                                                          {"mW", "mW"},
                                                          {"mw", ""},
                                                          {"V AC", "V"},
                                                          {"Degrees celsius", "°C"},
                                                          {"m3/h", "m³/h"},
                                                          {"l/min", "L/min"},
                                                          {"km/h", "km/h"},
                                                          {"mAH", "mAh"},
                                                          {"cycles", ""},
                                                          {"", ""}})
        EXPECT_EQ(profile::standard_unit(written), standard) << written;
}

TEST(ProfileKeys, HomeAssistantsClassesFollowFromTheUnit) {
    for (const auto& [keys, classes] : std::vector<std::pair<std::string, std::string>>{
             {"unit = W", "power measurement"},
             {"unit = %", " measurement"},
             {"unit = W\nclass = none", " measurement"},
             {"unit = W\nstate_class = total", " total"},
             {"unit = kvarh\ntype = float32", "reactive_energy total"},
             {"unit = kVAh\ntype = float32", " total"},
             {"unit = kWh", "energy total"},
             {"unit = kWh\nlabel = Tagesertrag", "energy total_increasing"},
             {"unit = kWh\nlabel = Epv1_day", "energy total_increasing"},
             {"unit = kWh\ntype = float32\nlabel = Total yield today", "energy total_increasing"},
             {"unit = kWh\ntype = float32\ncounter = yes", "energy total_increasing"},
             {"unit = kWh\nstate_class = measurement", "energy_storage measurement"},
             {"unit = h\ncounter = yes", "duration total_increasing"},
             {"unit = EUR\nclass = monetary", "monetary total"},
             {"unit = °\nclass = wind_direction", "wind_direction measurement_angle"},
             {"unit = W\nstate_class = none", "power "},
         }) {
        EXPECT_EQ(fmt::format("{} {}", entity::class_of(point(keys)), entity::state_class_of(point(keys))),
                  classes)
            << keys;
        EXPECT_EQ(problems_of(with(keys)), "");
    }
}

}  // namespace
}  // namespace coilgate::config
