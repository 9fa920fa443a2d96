// Whose turn it is, and what may not overtake a write.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, ServesOriginsInTurn) {
    configure(plain);
    for (unsigned address = 0; address < 3; ++address) ask(alice, 1, read(address));
    for (unsigned address = 10; address < 12; ++address) ask(bob, 1, read(address));
    for (const unsigned address : {0, 10, 1, 11, 2}) EXPECT_EQ(link().reply(value(0)), read(address));
}

TEST_F(Core, FloodIsRefusedAndShutsNobodyOut) {
    configure(plain);
    Session carol(router, {});
    for (unsigned index = 0; index < router::Queue::most_per_origin; ++index) ask(alice, 1, read(index));
    EXPECT_EQ(outcome(ask(alice, 1, read(0))).failure, Failure::queue_full);
    for (unsigned index = 0; index < router::Queue::most_per_origin; ++index) ask(bob, 1, read(index));
    const Results& first = ask(carol, 2, read(0));
    EXPECT_EQ(outcome(ask(carol, 2, read(1))).failure, Failure::queue_full);
    for (int turn = 0; turn < 3; ++turn) link().reply(value(7));
    EXPECT_EQ(outcome(first).pdu, value(7));
}

TEST_F(Core, WriteHoldsLaterWritesAndReadsOfItsUnitOnly) {
    configure(plain);
    for (const auto& [id, pdu] : {std::pair{1U, write(1)}, {1U, read(0)}, {2U, write(2)}, {2U, read(5)}})
        ask(id, pdu);
    ask(bob, 2, read(6));
    router::Exchange* first = link().take();
    EXPECT_EQ(link().reply(value(0)), read(6));
    EXPECT_EQ(link().take(), nullptr);
    link().feed.finish(*first, {.pdu = write(1)});
    for (const Pdu& pdu : {write(2), read(0), read(5)}) EXPECT_EQ(link().reply(pdu), pdu);
}

TEST_F(Core, ReadBehindItsOwnWriteDoesNotJoinAnothersRead) {
    configure(plain);
    ask(alice, 2, read(9));
    ask(alice, 1, write(7));
    const Results& own = ask(alice, 1, read(0));
    ask(bob, 1, read(0));
    for (const Pdu& reply : {value(0), value(1), write(7), value(7)}) link().reply(reply);
    EXPECT_EQ(outcome(own).pdu, value(7));
}

TEST_F(Core, ReadsDoNotJoinAcrossAnothersWrite) {
    configure(plain);
    Session carol(router, {});
    ask(alice, 1, read(0));
    ask(bob, 1, write(7));
    const Results& later = ask(carol, 1, read(0));
    for (const Pdu& reply : {value(1), write(7), value(7)}) link().reply(reply);
    EXPECT_EQ(outcome(later).pdu, value(7));
}

TEST_F(Core, WriteThatMayFailOverIsNotOvertaken) {
    configure(pair);
    ask(1, write(1));
    ask(2, write(2));
    ask(2, read(0));
    EXPECT_EQ(link("b").take(), nullptr);
    link().feed.unreachable(ECONNREFUSED, "refused");
    for (const Pdu& pdu : {write(1), write(2), read(0)}) {
        EXPECT_EQ(link("b").reply(pdu), pdu);
        clock.advance();
    }
}

TEST_F(Core, WriteByNameIsNotOvertakenByOneByAddress) {
    configure(any_host);
    ask(alice, 1, write(1), host("plc.test"));
    ask(alice, 1, write(2), host("127.0.0.5"));
    EXPECT_EQ(link("127.0.0.5:502").take(), nullptr);
    network.lookups.at("plc.test")({ip("127.0.0.5")}, "");
    clock.advance();
    for (const Pdu& pdu : {write(1), write(2)}) EXPECT_EQ(link("127.0.0.5:502").reply(pdu), pdu);
}

TEST_F(Core, UnitsOfOneOriginTakeTurnsAndEachKeepsItsOrder) {
    configure(plain);
    for (unsigned address = 0; address < 50; ++address) ask(1, read(address));
    ask(2, read(90));
    ask(2, write(7));
    for (const Pdu& pdu : {read(0), read(90), read(1), write(7), read(2), read(3)})
        EXPECT_EQ(link().reply(pdu), pdu);
}

TEST_F(Core, UnitsThatAreAskedAgainAndAgainStarveNoOther) {
    configure(plain + unit(3, "a"));
    for (unsigned address = 0; address < 9; ++address) ask(3, read(100 + address));
    ask(1, read(1));
    ask(2, read(2));
    unsigned backlog_served = 0;
    for (int turn = 0; turn < 9; ++turn) {
        const unsigned address = link().reply(value(0)).word(1);
        if (address < 100) ask(address, read(address));
        if (address >= 100) ++backlog_served;
    }
    EXPECT_EQ(backlog_served, 3U);
}

TEST_F(Core, WriteToUnit255PassesNoEarlierReadAndIsPassedByNoLaterOne) {
    configure(plain);
    const Target direct{Target::link, "a"};
    for (const auto& [id, pdu] : {std::pair{1U, read(0)}, {1U, read(1)}, {255U, write(7)}, {2U, read(2)}})
        ask(alice, id, pdu, direct);
    for (const Pdu& pdu : {read(0), read(1), write(7), read(2)}) EXPECT_EQ(link().reply(pdu), pdu);
}

TEST_F(Core, Unit255OfASerialLineTakesTurnsLikeAnyOther) {
    configure("config link a; option device /x");
    const Target line{Target::link, "a"};
    for (unsigned address = 0; address < 50; ++address) ask(alice, 1, read(address), line);
    ask(alice, 255, write(7), line);
    for (const Pdu& pdu : {read(0), write(7), read(1)}) EXPECT_EQ(link().reply(pdu), pdu);
}

}  // namespace
}  // namespace coilgate::test
