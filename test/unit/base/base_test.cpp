#include <gtest/gtest.h>

#include <bitset>
#include <deque>
#include <map>
#include <memory>
#include <random>

#include "base/arguments.h"
#include "base/ip.h"
#include "base/log.h"
#include "base/range_set.h"
#include "base/text.h"
#include "support/fake_clock.h"

namespace coilgate {
namespace {

using namespace std::string_view_literals;
using Views = std::vector<std::string_view>;

/// The message of the BadInput that `call` throws.
std::string refusal(const std::function<void()>& call) {
    try {
        call();
    } catch (const BadInput& error) {
        return error.what();
    }
    return "accepted";
}

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value_or(IpAddress{}); }

TEST(Text, NumbersAreDigitsAndNothingElse) {
    EXPECT_EQ(to_unsigned("010"), 10U);
    EXPECT_EQ(to_unsigned("18446744073709551615"), UINT64_MAX);
    for (const auto text : Views{"", "+1", "-1", "-0", " 1", "1 ", "1x", "0x10", "1.0", "1e3", "1\0"sv,
                                 "18446744073709551616"}) {
        EXPECT_FALSE(to_unsigned(text)) << text;
    }
}

TEST(Text, NumbersNeverWrap) {
    EXPECT_EQ(parse_number("1", 1, 65535), 1U);
    EXPECT_EQ(parse_number("65535", 1, 65535), 65535U);
    for (const char* text : {"0", "65536", "4294967297"}) {
        EXPECT_EQ(refusal([&] { parse_number(text, 1, 65535); }),
                  quote(text) + " is not a whole number from 1 to 65535");
    }
}

TEST(Text, Splitting) {
    EXPECT_EQ(split("a,,b,", ','), (Views{"a", "", "b", ""}));
    EXPECT_EQ(split("", ','), Views{""});
    EXPECT_EQ(words(" a\t\r\nbc "), (Views{"a", "bc"}));
    EXPECT_EQ(words("  "), Views{});
    EXPECT_EQ(trim("\t a b\r\n"), "a b");
    EXPECT_EQ(trim(" "), "");
    EXPECT_EQ(lower("AZ@[Ä"), "az@[Ä");
}

TEST(Text, Hex) {
    const std::vector<std::uint8_t> bytes{0x00, 0xAB, 0x7F};
    EXPECT_EQ(to_hex(bytes, " "), "00 ab 7f");
    EXPECT_EQ(from_hex("00Ab 7F\n"), bytes);
    for (const char* text : {"0", "0 0", "0g", "0x00", "-1", "+1"}) EXPECT_FALSE(from_hex(text)) << text;
}

TEST(Text, PrintableKeepsTextAndEscapesTheRest) {
    EXPECT_EQ(printable("Zähler € 🔌"), "Zähler € 🔌");
    EXPECT_EQ(printable("a\nb\x1b[0m\x7f\0"sv), R"(a\x0ab\x1b[0m\x7f\x00)");
    EXPECT_EQ(printable("\xc2\x9b"), R"(\xc2\x9b)") << "a C1 control";
    EXPECT_EQ(printable("\xc0\xaf"), R"(\xc0\xaf)") << "overlong";
    EXPECT_EQ(printable("\xed\xa0\x80"), R"(\xed\xa0\x80)") << "a surrogate";
    EXPECT_EQ(printable("\xf4\x90\x80\x80"), R"(\xf4\x90\x80\x80)") << "past U+10FFFF";
    EXPECT_EQ(printable("\xe2\x82"), R"(\xe2\x82)") << "cut short";
    EXPECT_EQ(quote(std::string(81, 'x')), "'" + std::string(80, 'x') + "...'");
}

TEST(Text, SuggestsTheNearestName) {
    const Views names{"host", "port", "baudrate", "timeout", "connect_timeout"};
    for (const auto& [typo, name] : {std::pair{"prot", "port"},
                                     {"HOST", "host"},
                                     {"baud", "baudrate"},
                                     {"timout", "timeout"},
                                     {"connect-timeout", "connect_timeout"}}) {
        EXPECT_EQ(suggest(typo, names), "; did you mean " + quote(name) + "?");
    }
    EXPECT_EQ(suggest("host", {}), "");
}

TEST(Ip, MappedAndPlainIpv4AreOneAddress) {
    EXPECT_EQ(ip("::ffff:192.0.2.1"), ip("192.0.2.1"));
    EXPECT_EQ(ip("::FFFF:c000:201").to_string(), "192.0.2.1");
    EXPECT_EQ(ip("2001:0db8:0:0:0:0:0:1").to_string(), "2001:db8::1");
    EXPECT_EQ((Endpoint{ip("::1"), 502}.to_string()), "[::1]:502");
    EXPECT_EQ((Endpoint{ip("127.0.0.1"), 502}.to_string()), "127.0.0.1:502");
    EXPECT_TRUE(ip("::ffff:0.0.0.0").is_unspecified());
    EXPECT_FALSE(ip("::1").is_unspecified());
}

TEST(Ip, OtherNotationsAreNeitherAddressesNorNames) {
    for (const auto text : Views{"", "127.1", "2130706433", "0x7f000001", "127.0.0.0x1", "127.0.0.01",
                                 "127.0.0.256", "127.0.0.1 ", "127.0.0.1\0x"sv, "::1%lo", "[::1]", "a..b"}) {
        EXPECT_FALSE(IpAddress::parse(text)) << text;
        EXPECT_FALSE(is_host_name(text)) << text;
    }
    for (const char* text : {"localhost", "PLC-1.example.", "my_meter", "1.example"}) {
        EXPECT_TRUE(is_host_name(text)) << text;
    }
    EXPECT_FALSE(is_host_name(std::string(64, 'a')));
}

TEST(Cidr, EveryPrefixLengthEndsAtItsBit) {
    const std::array<std::uint8_t, 4> base{192, 0, 2, 77};
    for (unsigned length = 0; length <= 32; ++length) {
        const Cidr plain = Cidr::parse(fmt::format("192.0.2.77/{}", length));
        const Cidr mapped = Cidr::parse(fmt::format("::ffff:192.0.2.77/{}", length + 96));
        for (unsigned bit = 0; bit < 32; ++bit) {
            auto other = base;
            other[bit / 8] ^= low_byte(0x80U >> (bit % 8));
            ASSERT_EQ(plain.contains(IpAddress::from_bytes(other)), bit >= length) << length << " " << bit;
            ASSERT_EQ(mapped.contains(IpAddress::from_bytes(other)), bit >= length) << length << " " << bit;
        }
    }
}

TEST(Cidr, FamiliesAndNesting) {
    EXPECT_FALSE(Cidr::parse("0.0.0.0/0").contains(ip("::1")));
    EXPECT_TRUE(Cidr::parse("::/0").contains(ip("192.0.2.1")));
    EXPECT_TRUE(Cidr::parse("2001:db8::/33").contains(ip("2001:db8:7fff::1")));
    EXPECT_FALSE(Cidr::parse("2001:db8::/33").contains(ip("2001:db8:8000::1")));
    EXPECT_FALSE(Cidr::parse("192.0.2.1").contains(ip("192.0.2.0")));
    EXPECT_TRUE(Cidr::parse("192.0.2.0/24").contains(Cidr::parse("192.0.2.128/25")));
    EXPECT_FALSE(Cidr::parse("192.0.2.0/25").contains(Cidr::parse("192.0.2.0/24")));
}

TEST(Cidr, RefusesWhatWouldBeWiderThanMeant) {
    for (const char* text : {"", "/8", "192.0.2.0/", "192.0.2.0/33", "192.0.2.0/-1", "192.0.2/24", "::/129",
                             "192.0.2.0/24/8", "192.0.2.0/255.255.255.0", "::ffff:192.0.2.0/24"}) {
        EXPECT_NE(refusal([&] { Cidr::parse(text); }), "accepted") << text;
    }
}

TEST(RangeSet, ParsesAndJoins) {
    EXPECT_EQ(RangeSet::parse("5020 - 5025,502, 503,\n5022", 1, 65535).to_string(), "502-503, 5020-5025");
    EXPECT_EQ(RangeSet::parse("7, 1-2", 0, 9).members(), (std::vector<std::uint32_t>{1, 2, 7}));
    for (const char* text : {"", "1,", ",1", "1 2", "-1", "1-", "1-2-3", "3-2", "0", "1-10", "1..3"}) {
        EXPECT_NE(refusal([&] { RangeSet::parse(text, 1, 9); }), "accepted") << text;
    }
}

TEST(RangeSet, ReachesBothEndsOfItsType) {
    const RangeSet set{{UINT32_MAX, UINT32_MAX}, {0, 0}, {UINT32_MAX - 1, UINT32_MAX - 1}};
    EXPECT_EQ(set.to_string(), "0, 4294967294-4294967295");
    EXPECT_EQ(set.members().size(), 3U);
}

TEST(RangeSet, AgreesWithABitSet) {
    std::mt19937 random(1);
    const auto some_range = [&] {
        const auto first = static_cast<std::uint32_t>(random() % 56);
        return Range{first, first + static_cast<std::uint32_t>(random() % 8)};
    };
    const auto bits_of = [](Range range) {
        std::bitset<64> bits;
        for (auto number = range.first; number <= range.last; ++number) bits.set(number);
        return bits;
    };
    for (int round = 0; round < 200; ++round) {
        RangeSet set;
        std::bitset<64> model;
        for (int step = 0; step < 20; ++step) {
            const Range added = some_range();
            set.add(added);
            model |= bits_of(added);
            const Range asked = some_range();
            ASSERT_EQ(set.covers(asked), (bits_of(asked) & ~model).none());
            ASSERT_EQ(set.overlaps(asked), (bits_of(asked) & model).any());
            ASSERT_EQ(set.ranges().size(), (model & ~(model << 1)).count());
        }
    }
}

TEST(Timer, FiresOnceAndNeverEarly) {
    test::FakeClock clock;
    int fired = 0;
    Timer timer(clock, [&] { ++fired; });
    timer.start(10ms);
    clock.advance(10ms - 1ns);
    EXPECT_EQ(fired, 0);
    clock.advance(1ns);
    EXPECT_EQ(fired, 1);
    EXPECT_FALSE(timer.running());
    EXPECT_TRUE(clock.idle());
}

TEST(Timer, CallbackMayDestroyItsTimerAndStopAnother) {
    test::FakeClock clock;
    std::string calls;
    Timer later(clock, [&] { calls += "later"; });
    std::unique_ptr<Timer> first;
    first = std::make_unique<Timer>(clock, [&, word = std::string(40, 'x')] {
        first.reset();
        later.stop();
        calls += word;
    });
    first->start(1ms);
    later.start(1ms);
    clock.advance(1s);
    EXPECT_EQ(calls, std::string(40, 'x'));
}

TEST(Timer, SoonComesAfterWhatIsDueAndKeepsItsPlace) {
    test::FakeClock clock;
    std::string order;
    Timer a(clock, [&] { order += 'a'; });
    Timer b(clock, [&] { order += 'b'; });
    Timer c(clock, [&] { order += 'c'; });
    c.start(0ms);
    a.start(1h);
    a.soon();
    b.soon();
    a.soon();
    clock.advance();
    EXPECT_EQ(order, "cab");
}

TEST(Timer, FiresByTimeAndThenByStartOrder) {
    std::mt19937 random(2);
    test::FakeClock clock;
    std::vector<std::size_t> fired;
    std::deque<Timer> timers;
    for (std::size_t id = 0; id < 50; ++id) timers.emplace_back(clock, [&fired, id] { fired.push_back(id); });
    std::multimap<TimePoint, std::size_t> model;  // keeps equal keys in the order of insertion
    for (int step = 0; step < 5000; ++step) {
        const std::size_t id = random() % timers.size();
        std::erase_if(model, [&](const auto& entry) { return entry.second == id; });
        if (random() % 4 == 0) {
            timers[id].stop();
        } else {
            const Duration delay = 1ms * static_cast<int>(random() % 20);
            timers[id].start(delay);
            model.emplace(clock.now() + delay, id);
        }
        if (random() % 8 != 0) continue;
        fired.clear();
        clock.advance(2ms);
        std::vector<std::size_t> expected;
        for (; !model.empty() && model.begin()->first <= clock.now(); model.erase(model.begin())) {
            expected.push_back(model.begin()->second);
        }
        ASSERT_EQ(fired, expected) << "step " << step;
    }
}

constexpr std::array<Flag, 3> flags{{{"config", 'c', "FILE"}, {"verbose", 'v'}, {"port", 'p', "N"}}};

TEST(Arguments, EverySpellingOfAnOption) {
    for (const Views& line : {Views{"-v", "-c", "f"}, Views{"-vcf"}, Views{"--verbose", "--config=f"},
                              Views{"--config", "e", "-vc", "f"}}) {
        const Arguments arguments(line, flags);
        EXPECT_TRUE(arguments.has("verbose"));
        EXPECT_EQ(arguments.value("config"), "f");
        EXPECT_EQ(arguments.number("port", 1, 65535, 502), 502U);
    }
    EXPECT_EQ(Arguments(Views{"a", "-5", "-", "--", "-v"}, flags).operands(), (Views{"a", "-5", "-", "-v"}));
}

TEST(Arguments, WrongUsageIsNamed) {
    const auto run = [](const Views& line) {
        return refusal([&] { Arguments(line, flags).number("port", 1, 9, 1); });
    };
    EXPECT_EQ(run({"--confg", "f"}), "unknown option '--confg'; did you mean '--config'?");
    EXPECT_EQ(run({"-x"}), "unknown option '-x'");
    EXPECT_EQ(run({"-c"}), "--config needs a value: FILE");
    EXPECT_EQ(run({"--verbose=1"}), "--verbose takes no value");
    EXPECT_EQ(run({"-p10"}), "--port: '10' is not a whole number from 1 to 9");
}

class Log : public testing::Test {
protected:
    Log() {
        log::configure(log::Level::info,
                       [this](log::Level, std::string line) { lines.push_back(std::move(line)); });
    }
    ~Log() override { log::configure(log::Level::info, nullptr); }

    std::vector<std::string> lines;
};

TEST_F(Log, KeepsToItsLevelAndToOneLine) {
    log::write(log::Level::verbose, "hidden");
    log::write(log::Level::warning, "from {}", "a\nb");
    EXPECT_EQ(lines, std::vector<std::string>{"from a\\x0ab"});
}

TEST_F(Log, LimiterCountsWhatItLeftOut) {
    log::Limiter limiter("refusals");
    const TimePoint start{1h};
    unsigned admitted = 0;
    for (unsigned line = 0; line < log::Limiter::lines_per_window + 7; ++line) {
        if (limiter.admits(log::Level::info, start)) ++admitted;
    }
    EXPECT_EQ(admitted, log::Limiter::lines_per_window);
    EXPECT_TRUE(limiter.admits(log::Level::info, start + log::Limiter::window));
    EXPECT_EQ(lines, std::vector<std::string>{"left out 7 lines about refusals"});
}

}  // namespace
}  // namespace coilgate
