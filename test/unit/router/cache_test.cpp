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

}  // namespace
}  // namespace coilgate::test
