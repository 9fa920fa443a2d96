// What the cache keeps, and for how long.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, CacheLastsExactlyItsInterval) {
    configure(two_links + unit(1, "a", "", 500));
    ask(1, read(0));
    link().reply(value(1));
    clock.advance(499ms);
    EXPECT_EQ(outcome(ask(1, read(0))).pdu, value(1));
    clock.advance(1ms);
    ask(1, read(0));
    EXPECT_EQ(link().reply(value(2)), read(0));
}

TEST_F(Core, CacheDropsItsOldestEntryWhenFull) {
    configure(two_links + unit(1, "a", "", 500));
    for (unsigned address = 0; address <= router::Cache::capacity; ++address) {
        ask(1, read(address));
        link().reply(value(address));
    }
    EXPECT_EQ(outcome(ask(1, read(1))).pdu, value(1));
    ask(1, read(0));
    EXPECT_EQ(link().reply(value(0)), read(0));
}

TEST_F(Core, Units255And0OnTcpShareTheirWritesWithEveryOther) {
    for (const auto& [cached, written] : {std::pair{1U, 255U}, {255U, 1U}, {0U, 1U}, {1U, 0U}}) {
        configure(two_links + unit(cached, "a", "", 500));
        ask(cached, read(0));
        link().reply(value(1));
        ask(bob, written, write(2), {Target::link, "a"});
        link().reply(write(2));
        ask(cached, read(0));
        EXPECT_EQ(link().reply(value(2)), read(0)) << cached << " after " << written;
        clock.advance(1s);
    }
}

}  // namespace
}  // namespace coilgate::test
