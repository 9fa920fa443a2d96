// Writes of 32-bit registers reach only links that have the quirk.
#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Pdu;

class Wide : public Core {
protected:
    /// Unit 1 on link a fails over to unit 2 on link b, which has no quirk.
    void start(const std::string& more = "", const std::string& quirk = "list quirk wide_registers\n") {
        configure("config link a\noption host 127.0.0.1\n" + quirk +
                  "config link b\noption host 127.0.0.2\n"
                  "config unit\noption logical 2\noption link b\n"
                  "config unit\noption logical 1\noption link a\noption failover 2\n" +
                  more);
    }
    static Pdu wide(std::uint32_t value, std::uint16_t address = 0) {
        return modbus::make_wide_write(
            address, std::array{static_cast<std::uint16_t>(value >> 16), static_cast<std::uint16_t>(value)});
    }
    void expect_too_wide(const Results& results) {
        const router::Result result = outcome(results);
        EXPECT_EQ(result.reply_to(16), (Pdu{0x90, 3}));
        EXPECT_NE(result.detail.find("quirk 'wide_registers'"), std::string::npos) << result.detail;
        EXPECT_EQ(link("a").take(), nullptr);
        EXPECT_EQ(link("b").take(), nullptr);
    }
    bool allowed(const Pdu& write) {
        const Results& results = ask(1, write);
        link().reply(modbus::acknowledgement(write));
        return outcome(results).succeeded();
    }
};

TEST_F(Wide, WritePassesUnchangedOnlyWithTheQuirk) {
    start();
    ask(1, wide(0x12345678, 7001));
    EXPECT_EQ(link().reply({16, 0x1B, 0x59, 0, 1}), (Pdu{16, 0x1B, 0x59, 0, 1, 4, 0x12, 0x34, 0x56, 0x78}));
    expect_too_wide(ask(2, wide(1)));
    expect_too_wide(ask(3, wide(1)));
    expect_too_wide(ask(alice, 1, wide(1), {router::Target::host, "127.0.0.2", 502}));
}

TEST_F(Wide, WriteDoesNotFailOverToANarrowStandIn) {
    start();
    const Results& results = ask(1, wide(1));
    link().feed.unreachable(ECONNREFUSED, "refused");
    expect_too_wide(results);
}

TEST_F(Wide, WriteThatMayHaveArrivedIsNotCalledMalformed) {
    start("option failover_writes always\n");
    const Results& results = ask(1, wide(1));
    link().time_out();
    EXPECT_EQ(outcome(results).reply_to(16), (Pdu{0x90, 0x0B}));
    EXPECT_EQ(link("b").take(), nullptr);
}

TEST_F(Wide, ReloadThatTakesTheQuirkAwayStopsAQueuedWrite) {
    start();
    const Results& results = ask(1, wide(1));
    start("", "");
    expect_too_wide(results);
}

TEST_F(Wide, CacheKeepsTheWholeReplyUntilAWriteOrAReload) {
    const Pdu reply{3, 4, 1, 2, 3, 4};
    const auto is_cached = [&] {
        const Results& results = ask(1, read(0));
        link().reply(reply);
        EXPECT_EQ(outcome(results).pdu, reply);
        return outcome(results).cached;
    };
    start();
    EXPECT_FALSE(is_cached());
    EXPECT_TRUE(is_cached());
    EXPECT_TRUE(allowed(wide(1)));
    EXPECT_FALSE(is_cached());
    start("", "");
    EXPECT_FALSE(is_cached());
}

TEST_F(Wide, RulesSeeOneAddressAndTheWholeValue) {
    start(
        "config rule\noption action deny\noption address 11\n"
        "config rule\noption action deny\noption address 20\noption value 1000-65535\n"
        "config rule\noption action deny\noption address 30\noption value 0,70000\n");
    EXPECT_TRUE(allowed(wide(1, 10)));
    EXPECT_FALSE(allowed(wide(1, 11)));
    EXPECT_TRUE(allowed(wide(999, 20)));
    EXPECT_FALSE(allowed(wide(1000, 20)));
    EXPECT_FALSE(allowed(wide(0x10001, 20)));
    EXPECT_TRUE(allowed(wide(0x10000, 30)));
    EXPECT_FALSE(allowed(wide(70000, 30)));
}

}  // namespace
}  // namespace coilgate::test
