#include "points/profile/codec.h"

#include <gtest/gtest.h>

#include <array>
#include <ctime>
#include <random>

#include "base/text.h"
#include "points/profile/exact.h"

namespace coilgate::profile {
namespace {

State state(std::int64_t number, const char* name) { return {name, {{number, number}}}; }

Decimal number(std::string_view text) { return Decimal::parse(text); }

Point typed(Type type, std::uint16_t quantity, std::string_view scale = "1", std::string_view offset = "0") {
    return {.quantity = quantity, .type = type, .scale = number(scale), .offset = number(offset)};
}

Point in_order(Point point, std::size_t order) {
    point.byte_order = order / 2 == 0 ? Order::big : Order::little;
    point.word_order = order % 2 == 0 ? Order::big : Order::little;
    return point;
}

/// What `action` returns, or "! " and why it is refused.
template <typename Action>
std::string outcome(Action action) {
    try {
        return action();
    } catch (const BadInput& error) {
        return std::string("! ") + error.what();
    }
}

std::string read(const Point& point, const Registers& raw) {
    check_conversion(point);
    return outcome([&] { return decode(point, raw).text; });
}

/// In hex.
std::string write(const Point& point, std::string_view text) {
    check_conversion(point);
    return outcome([&] {
        std::vector<std::uint8_t> bytes;
        for (const std::uint16_t word : encode(point, text)) {
            bytes.push_back(static_cast<std::uint8_t>(word >> 8));
            bytes.push_back(static_cast<std::uint8_t>(word));
        }
        return to_hex(bytes);
    });
}

std::string checked(const Point& point) {
    return outcome([&] { return check_conversion(point), "fine"; });
}

testing::AssertionResult refused(const std::string& result, std::string_view reason = "") {
    if (result.starts_with("! ") && result.find(reason) != std::string::npos)
        return testing::AssertionSuccess();
    return testing::AssertionFailure() << result << " is no refusal with '" << reason << "'";
}

TEST(Decimal, ReadsWhatPeopleWrite) {
    EXPECT_EQ(number(" +1.0 "), Decimal{1});
    EXPECT_EQ(number("-0"), Decimal{});
    EXPECT_EQ(number("1E-3").to_string(), "0.001");
    EXPECT_EQ(number("-.5").to_double(), -0.5);
    EXPECT_EQ(number("18446744073709551615").to_string(), "18446744073709551615");
    EXPECT_EQ(number("15e39").to_string(), "1.5e40");
    for (const char* text :
         {"", ".", "-", "1e", "1.2.3", "--1", "1 2", "nan", "0x10", "1e999", "18446744073709551616"}) {
        EXPECT_THROW(number(text), BadInput) << text;
    }
    EXPECT_TRUE(refused(outcome([] { return number("0,1").to_string(); }), "decimal comma"));
}

TEST(Exact, AgreesWithIntegerArithmetic) {
    std::mt19937 random(1);
    for (int round = 0; round < 500; ++round) {
        const std::int64_t a = static_cast<std::int32_t>(random()) >> random() % 32;
        const std::int64_t b = static_cast<std::int32_t>(random()) >> random() % 32;
        const Exact x = Exact::whole(a);
        const Exact y = Exact::whole(b);
        ASSERT_EQ((x + y).to_int64(), a + b);
        ASSERT_EQ((x * y).to_int64(), a * b);
        ASSERT_EQ(x < y, a < b);
        if (b == 0) continue;
        const std::int64_t size = (2 * std::abs(a) + std::abs(b)) / (2 * std::abs(b));
        ASSERT_EQ(x.divided_by(y).rounded().to_int64(), (a < 0) == (b < 0) ? size : -size);
    }
}

// From the BinaryPayloadBuilder of pymodbus 3.0, with (byteorder, wordorder) of >>, ><, <> and <<.
TEST(Codec, AgreesWithPymodbusInAllFourOrders) {
    struct Vector {
        Type type;
        const char* text;
        std::array<std::string_view, 4> hex;
    };
    const std::vector<Vector> vectors{
        {Type::int16, "-12345", {"cfc7", "cfc7", "c7cf", "c7cf"}},
        {Type::uint16, "4660", {"1234", "1234", "3412", "3412"}},
        {Type::int32, "-123456789", {"f8a432eb", "32ebf8a4", "a4f8eb32", "eb32a4f8"}},
        {Type::uint32, "4023233417", {"efcdab89", "ab89efcd", "cdef89ab", "89abcdef"}},
        {Type::int64,
         "-1234567890123456789",
         {"eeddef0b82167eeb", "7eeb8216ef0beedd", "ddee0bef1682eb7e", "eb7e16820befddee"}},
        {Type::uint64,
         "18364758544493064720",
         {"fedcba9876543210", "32107654ba98fedc", "dcfe98ba54761032", "1032547698badcfe"}},
        {Type::float32, "230.1", {"4366199a", "199a4366", "66439a19", "9a196643"}},
        {Type::float64,
         "-1234.56789",
         {"c0934a4584f4c6e7", "c6e784f44a45c093", "93c0454af484e7c6", "e7c6f484454a93c0"}},
        // Unlike in pymodbus, a string follows a byte order of its own. It never inherits the device's.
        {Type::string, "Meter1", {"4d6574657231", "4d6574657231", "654d65743172", "654d65743172"}},
    };
    for (const Vector& vector : vectors) {
        for (std::size_t order = 0; order < 4; ++order) {
            const auto quantity = static_cast<std::uint16_t>(vector.hex[order].size() / 4);
            const Point point = in_order(typed(vector.type, quantity), order);
            EXPECT_EQ(write(point, vector.text), vector.hex[order]);
            EXPECT_EQ(read(point, encode(point, vector.text)), vector.text);
        }
    }
}

TEST(Codec, WritesBackWhatItRead) {
    const std::vector<Point> points{typed(Type::uint16, 1),
                                    typed(Type::int16, 1, "0.1", "-40"),
                                    typed(Type::int32, 2, "-0.003", "0.5"),
                                    typed(Type::uint32, 1, "250"),
                                    typed(Type::int64, 3),
                                    typed(Type::int64, 4, "0.0009765625", "1e-12"),
                                    typed(Type::uint64, 4, "0.001"),
                                    typed(Type::float32, 1, "0.01"),
                                    typed(Type::float32, 2),
                                    typed(Type::float64, 2, "1000"),
                                    typed(Type::float64, 4),
                                    typed(Type::timestamp, 2),
                                    typed(Type::binary, 5)};
    std::mt19937 random(2);
    for (const Point& plain : points) {
        for (std::size_t round = 0; round < 200; ++round) {
            Point point = in_order(plain, round % 4);
            point.negate = point.type < Type::timestamp && round % 3 == 0;
            Registers raw(point.quantity);
            for (std::uint16_t& word : raw) word = static_cast<std::uint16_t>(random());
            const std::string text = read(point, raw);
            if (refused(text, "NaN")) continue;
            ASSERT_EQ(encode(point, text), raw) << text;
        }
    }
}

TEST(Codec, AddsNoNoiseAndLosesNoDigit) {
    EXPECT_EQ(read(typed(Type::uint16, 1, "0.1"), {7}), "0.7");
    EXPECT_EQ(decode(typed(Type::uint16, 1, "0.1"), Registers{7}).number, 0.7);
    EXPECT_EQ(read(typed(Type::float32, 2, "0.001"), {0x4366, 0x199a}), "0.2301");
    EXPECT_EQ(read(typed(Type::float32, 2, "1", "273.15"), {0, 1}), "273.15");
    EXPECT_EQ(read(typed(Type::float32, 2), {0x8000, 0}), "0");
    EXPECT_EQ(read(typed(Type::uint64, 4, "0.001", "1"), Registers(4, 0xffff)), "18446744073709552.615");
    EXPECT_EQ(read(typed(Type::int64, 4), {0x8000, 0, 0, 0}), "-9223372036854775808");
    EXPECT_EQ(read({.negate = true, .scale = number("2"), .offset = number("1")}, {5}), "-11");
}

TEST(Codec, TakesInfinityButNotNan) {
    Point point = typed(Type::float32, 2, "-2");
    EXPECT_EQ(read(point, {0x7f80, 0}), "-inf");
    EXPECT_EQ(write(point, "-inf"), "7f800000");
    EXPECT_TRUE(refused(read(point, {0x7fc0, 0}), "NaN"));
    EXPECT_TRUE(refused(write(point, "nan")));
    EXPECT_TRUE(refused(write({}, "inf")));
    point.max = number("5");
    EXPECT_TRUE(refused(write(point, "inf"), "maximum"));
}

TEST(Codec, ConvertsFromAnotherWidth) {
    EXPECT_EQ(read(typed(Type::float32, 1), {0xffff}), "-1");
    EXPECT_EQ(read(typed(Type::float64, 2), {0x4366, 0x199a}), "230.1");
    EXPECT_EQ(read(typed(Type::int32, 1), {0xfffe}), "-2");
    EXPECT_EQ(write(typed(Type::int16, 2), "-2"), "fffffffe");
    EXPECT_TRUE(refused(read(typed(Type::uint16, 2), {1, 0}), "uint16"));
    EXPECT_TRUE(refused(write(typed(Type::uint32, 1), "65536"), "uint16"));
    EXPECT_TRUE(refused(write(typed(Type::float32, 1), "1.5"), "whole"));
    EXPECT_TRUE(refused(read(typed(Type::uint32, 2), {1})));
}

TEST(Codec, GivesTheResultAnotherType) {
    const Point whole{.as = Type::int16, .scale = number("0.6")};
    EXPECT_EQ(read(whole, {3}), "2");
    EXPECT_TRUE(refused(read(whole, {60000}), "int16"));
    EXPECT_TRUE(refused(write(whole, "1.2"), "whole"));
    EXPECT_EQ(read({.as = Type::boolean}, {9}), "true");
    EXPECT_EQ(read({.table = Table::coil, .type = Type::boolean, .as = Type::uint16}, {1}), "1");
    EXPECT_EQ(read({.as = Type::timestamp, .scale = number("86400")}, {1}), "1970-01-02T00:00:00Z");
}

TEST(Codec, RefusesWhatItWouldHaveToClamp) {
    EXPECT_EQ(write({}, " 80.0\n"), "0050");
    for (const char* text : {"65536", "-1", "80.5", "", "1e400", "8 0", "true"}) {
        EXPECT_TRUE(refused(write({}, text))) << text;
    }
    EXPECT_EQ(write(typed(Type::int16, 1), "-32768"), "8000");
    EXPECT_TRUE(refused(write(typed(Type::int16, 1), "32768")));
    EXPECT_TRUE(refused(write(typed(Type::uint64, 4), "18446744073709551616")));
    EXPECT_TRUE(refused(write(typed(Type::float32, 2), "1e39")));
    EXPECT_TRUE(refused(write(typed(Type::float32, 2), "1e-60")));
    EXPECT_TRUE(refused(write(typed(Type::uint16, 1, "0.1"), "6553.55")));
    EXPECT_TRUE(refused(write(typed(Type::uint16, 1, "0.1"), "-0.04")));
}

TEST(Codec, RoundsAScaledWriteWithinItsBounds) {
    const Point point{
        .type = Type::int16, .scale = number("0.1"), .min = number("-1"), .max = number("10.07")};
    EXPECT_EQ(write(point, "0.25"), "0003");
    EXPECT_EQ(write(point, "-0.25"), "fffd");
    EXPECT_EQ(write(point, "-1"), "fff6");
    EXPECT_TRUE(refused(write(point, "-1.000000000000000000001"), "minimum"));
    EXPECT_TRUE(refused(write(point, "10.06"), "10.1 is above the maximum"));
    EXPECT_EQ(read(point, {500}), "50");
}

TEST(Codec, ConvertsBits) {
    const Point bit{.type = Type::boolean, .bit = 15};
    EXPECT_EQ(read(bit, {0x8000}), "true");
    EXPECT_EQ(read(bit, {0x7fff}), "false");
    for (const char* text : {"TRUE", "On", " 1"}) EXPECT_EQ(write(bit, text), "0001");
    for (const char* text : {"False", "OFF", "0"}) EXPECT_EQ(write(bit, text), "0000");
    EXPECT_TRUE(refused(write(bit, "2")));
    const Point inverted{.table = Table::coil, .type = Type::boolean, .negate = true};
    EXPECT_EQ(read(inverted, {0}), "true");
    EXPECT_EQ(write(inverted, "true"), "0000");
    const Point coils{.table = Table::coil, .quantity = 3, .type = Type::boolean};
    EXPECT_EQ(read(coils, {1, 0, 1}), "[true,false,true]");
    EXPECT_EQ(write(coils, "[1, false, true]"), "000100000001");
    for (const char* text : {"[1,0]", "[1,0,1,]", "1,0,1", "[", "[]"})
        EXPECT_TRUE(refused(write(coils, text))) << text;
}

TEST(Codec, NamesStates) {
    const Point mode{.type = Type::int16, .states = {state(0, "off"), state(-1, "Fault")}};
    EXPECT_EQ(read(mode, {0xffff}), "Fault");
    EXPECT_TRUE(refused(read(mode, {7}), "7"));
    EXPECT_EQ(write(mode, "fault"), "ffff");
    EXPECT_EQ(write(mode, "-1"), "ffff");
    EXPECT_TRUE(refused(write(mode, "7"), "off, Fault"));
    const Point stop_bits{.states = {state(0, "1"), state(1, "2")}};
    EXPECT_EQ(write(stop_bits, "1"), "0000");
    EXPECT_TRUE(refused(write(stop_bits, "0")));
}

TEST(Codec, ConvertsTimes) {
    const Point seconds = typed(Type::timestamp, 2);
    EXPECT_EQ(read(seconds, {0xffff, 0xffff}), "2106-02-07T06:28:15Z");
    EXPECT_EQ(write(seconds, "1970-01-01T01:00:01+01:00"), "00000001");
    for (const char* text : {"2106-02-07T06:28:16Z", "1969-12-31T23:59:59Z", "2023-02-29T00:00:00Z",
                             "2024-01-01T00:00:00", "2024-01-01T24:00:00Z", "2024-01-01T00:00:00.5Z", "17"}) {
        EXPECT_TRUE(refused(write(seconds, text))) << text;
    }
    const Point milliseconds = typed(Type::timestamp, 4);
    EXPECT_EQ(read(milliseconds, {0, 0, 0, 1050}), "1970-01-01T00:00:01.050Z");
    EXPECT_EQ(read(milliseconds, encode(milliseconds, "9999-12-31T23:59:59.999Z")),
              "9999-12-31T23:59:59.999Z");
    EXPECT_TRUE(refused(read(milliseconds, Registers(4, 0xffff))));
}

TEST(Codec, ConvertsTextAndHex) {
    const Point text = typed(Type::string, 3);
    EXPECT_EQ(read(text, {0xc2b0, 0x4300, 0}), "°C");
    EXPECT_EQ(read(text, {0xff00, 0x410a, 0}), "\\xff\\x00A\\x0a");
    EXPECT_EQ(write(text, "a b"), "612062000000");
    EXPECT_TRUE(refused(write(text, "seven b")));
    EXPECT_TRUE(refused(write(text, "\xff")));
    EXPECT_EQ(write(typed(Type::binary, 2), "DE ad 00ff"), "dead00ff");
    EXPECT_TRUE(refused(write(typed(Type::binary, 2), "dead")));
}

TEST(Codec, RefusesSettingsThatDoNotGoTogether) {
    EXPECT_TRUE(refused(checked(typed(Type::uint16, 1, "0")), "scale"));
    EXPECT_TRUE(refused(checked(typed(Type::string, 4, "2")), "string"));
    EXPECT_TRUE(refused(checked(typed(Type::float32, 3)), "quantity"));
    EXPECT_TRUE(refused(checked(typed(Type::uint64, 5)), "quantity"));
    EXPECT_TRUE(refused(checked(typed(Type::timestamp, 1)), "quantity"));
    EXPECT_TRUE(refused(checked({.table = Table::coil, .type = Type::int32}), "bool"));
    EXPECT_TRUE(refused(checked({.bit = 16}), "bit"));
    EXPECT_TRUE(refused(checked({.min = number("2"), .max = number("1")}), "min"));
    EXPECT_TRUE(refused(checked({.states = {state(-1, "a")}}), "range"));
    EXPECT_TRUE(refused(checked({.states = {state(0, "a"), state(1, "A")}}), "repeats"));
    EXPECT_TRUE(refused(checked({.negate = true, .decode = "raw"}), "script"));
}

#if COILGATE_LUA

std::string result_of(const std::string& script) { return read({.decode = script}, {7}); }

TEST(Script, Decodes) {
    EXPECT_EQ(result_of("raw * 0.1"), "0.7");
    EXPECT_EQ(result_of("if r[1] > 5 then return 'high' end\nreturn 'low'"), "high");
    EXPECT_EQ(result_of("string.unpack('<I2', bytes) == 0x700 -- swapped"), "true");
    EXPECT_EQ(result_of("math.maxinteger"), "9223372036854775807");
    EXPECT_EQ(result_of("1 / 0"), "inf");
    EXPECT_EQ(read({.quantity = 2, .type = Type::float32, .decode = "math.type(raw)"}, {0x4366, 0}), "float");
    for (const char* script : {"0 / 0", "nil", "{}", "error({})", "raw.x"})
        EXPECT_TRUE(refused(result_of(script))) << script;
    EXPECT_TRUE(refused(result_of("error('open circuit')"), "decode:1: open circuit"));
}

TEST(Script, HasRoomForTheLargestPoints) {
    const std::string sum = "local n = 0 for _, v in ipairs(r) do n = n + v end return n";
    EXPECT_EQ(read({.quantity = 125, .decode = sum}, Registers(125, 2)), "250");
    EXPECT_EQ(read({.table = Table::coil, .quantity = 2000, .decode = "#r"}, Registers(2000, 1)), "2000");
}

TEST(Script, Encodes) {
    const Point bcd{.max = number("99"), .encode = "tonumber(tostring(value), 16)"};
    EXPECT_EQ(write(bcd, "42.0"), "0042");
    EXPECT_TRUE(refused(write(bcd, "100"), "maximum"));
    EXPECT_EQ(write({.encode = "value / 0.1"}, "0.7"), "0007");
    EXPECT_EQ(write({.quantity = 2, .encode = "{#text, value and 1 or 0}"}, "on"), "00020001");
    for (const char* script :
         {"65536", "-1", "{65536}", "{1.5}", "{1, 2}", "{}", "nil", "false", "'1'", "0 / 0"}) {
        EXPECT_TRUE(refused(write({.encode = script}, "1"))) << script;
    }
    EXPECT_TRUE(refused(write({.decode = "raw"}, "1"), "read-only"));
}

TEST(Script, MustBeTextThatCompiles) {
    EXPECT_TRUE(refused(checked({.decode = "raw +"}), "decode:1:"));
    EXPECT_TRUE(refused(checked({.encode = "local a = 1\nreturn a a"}), "encode:2:"));
    EXPECT_TRUE(refused(checked({.decode = "\x1bLua return"}), "binary"));
    EXPECT_TRUE(refused(checked({.decode = std::string(5000, '1')}), "4096"));
}

TEST(Script, KeepsNothingAndReachesNothing) {
    for (int call = 0; call < 2; ++call) EXPECT_EQ(result_of("n = (n or 0) + 1 return n"), "1");
    for (const char* name : {"io", "os", "require", "load", "dofile", "print", "debug", "pcall", "xpcall",
                             "coroutine", "setmetatable", "collectgarbage", "math.random", "table.move",
                             "('').find", "('').match", "('').gmatch", "('').gsub", "('').dump"}) {
        EXPECT_EQ(result_of(std::string(name) + " == nil"), "true") << name;
    }
}

TEST(Script, IsStoppedSoonWhenItLoopsOrAllocates) {
    const std::vector<std::pair<std::string, std::string>> scripts{
        {"while true do end", "too long"},
        {"local function f() return f() end f()", "too long"},
        {"local s = ('\\0'):rep(1000) while s <= s do end", "too long"},
        {"local t = {('x'):rep(900):byte(1, -1)} while true do table.unpack(t) end", "too long"},
        {"local function f() return 1 + f() end f()", ""},
        {"local t = {} while true do t[#t + 1] = {} end", ""},
        {"local s = 'x' while true do s = s .. s end", "memory"},
        {"string.pack('c1000000000', '')", "memory"},
        {"(''):rep(1 << 60)", "too large"},
        {"local t = {} for i = 60, 0, -1 do t[1 << i] = 1 end table.insert(t, 1, 1)", "too long"},
    };
    for (const auto& [script, reason] : scripts) {
        const std::clock_t start = std::clock();
        EXPECT_TRUE(refused(result_of(script + " return 1"), reason)) << script;
        EXPECT_LT(std::clock() - start, CLOCKS_PER_SEC / 20) << script;
    }
}

#else

TEST(Script, NeedsABuildWithLua) { EXPECT_TRUE(refused(checked({.decode = "raw"}), "COILGATE_LUA")); }

#endif

}  // namespace
}  // namespace coilgate::profile
