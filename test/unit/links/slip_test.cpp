// Converters that stamp each reply with the last transaction ID that they saw, and other replies out of step.
#include "links/fixture.h"

namespace coilgate::test {
namespace {

class Slip : public Tcp {
protected:
    void time_out(unsigned unit, const Pdu& pdu) {
        const Results& results = send(unit, pdu);
        clock.advance(500ms);
        EXPECT_EQ(outcome(results).failure, Failure::timeout);
    }
};

TEST_F(Slip, AUnitIsHeldAfterATimeoutAndItsNeighbourIsNot) {
    warm_up();
    time_out(1, read(1));
    send(1, read(2));
    const Results& neighbour = send(2, read(3));
    answer(value(3));
    EXPECT_EQ(outcome(neighbour).pdu, value(3));
    expect_sent_after(500ms);
}

TEST_F(Slip, TheWholeTimeoutCountsThoughADeadlineHasCutItShort) {
    warm_up();
    ask(alice, 1, read(1), {router::Target::units, "a"}, 200ms);
    send(1, read(2));
    expect_sent_after(1s);
}

TEST_F(Slip, TheLateReplyEndsTheHoldAndTheDoubt) {
    warm_up();
    time_out(1, read(1));
    const Results& results = send(1, read(2));
    clock.advance(100ms);
    answer(value(1));
    answer(value(2));
    EXPECT_EQ(outcome(results).pdu, value(2));
}

TEST_F(Slip, ALateReplyUnderANeighboursIdIsNotTheNeighbours) {
    for (const unsigned neighbour : {2U, 255U}) {
        configure("");
        warm_up();
        time_out(1, read(1));
        const Results& results = send(neighbour, read(2));
        hear(mbap(last_id(), 1, value(1)));
        answer(value(2));
        EXPECT_EQ(outcome(results).pdu, value(2));
    }
}

TEST_F(Slip, AReplyBeyondTheHoldIsFoundOutByTheOneBehindIt) {
    warm_up();
    time_out(1, read(1));
    const Results& second = send(1, read(2));
    const Results& third = send(1, read(3));
    clock.advance(500ms);
    answer(value(1));
    clock.advance(399ms);
    answer(value(2));
    EXPECT_EQ(outcome(second).failure, Failure::corrupt);
    expect_sent_after(100ms);
    answer(value(3));
    clock.advance(400ms);
    EXPECT_EQ(outcome(third).pdu, value(3));
    const Results& fourth = send(1, read(4));
    answer(value(4));
    EXPECT_EQ(outcome(fourth).pdu, value(4));
}

TEST_F(Slip, AReplyThatWasOvertakenIsFoundOutLater) {
    warm_up();
    time_out(1, read(1));
    send(1, read(2));
    clock.advance(500ms);
    answer(value(2));
    clock.advance(1s);
    const Results& results = send(1, read(3));
    answer(value(1));
    clock.advance(99ms);
    answer(value(3));
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
}

TEST_F(Slip, TheLateConfirmationOfAnotherValueConfirmsNoWrite) {
    const auto set = [](std::uint16_t to) { return modbus::make_write(6, 1, std::array{to}); };
    warm_up();
    time_out(1, set(1));
    const Results& results = send(1, set(2));
    clock.advance(500ms);
    answer(set(1));
    clock.advance(500ms);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
}

TEST_F(Slip, TheHoldOutlivesTheLinkForAllOfALongTimeout) {
    warm_up("option timeout 2000");
    send(1, read(1));
    configure("");
    start("option timeout 2000");
    send(1, read(2));
    open();
    expect_sent_after(4s);
}

TEST_F(Slip, AConvertersOwnTimeoutHoldsNobodyButRaisesDoubt) {
    warm_up();
    for (int round = 0; round < 2; ++round) {
        const Results& results = send(1, read(1));
        answer({0x83, 0x0B});
        EXPECT_EQ(outcome(results).pdu, (Pdu{0x83, 0x0B}));
    }
    const Results& results = send(1, read(2));
    answer(value(1));
    clock.advance(20ms);
    answer(value(2));
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
}

TEST_F(Slip, ASecondReplyMakesTheStreamFallQuietAndEmptiesTheCache) {
    warm_up("config unit\noption logical 1\noption link a\noption min_request_interval 60000");
    send(1, read(1));
    answer(value(9));
    answer(value(1));
    const Results& results = send(1, read(1));
    expect_sent_after(100ms);
    answer(value(1));
    clock.advance(100ms);
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST_F(Slip, TwoRepliesInOnePieceAreNeitherTaken) {
    warm_up();
    const Results& results = send(1, read(1));
    Buffer both = mbap(last_id(), 1, value(9));
    std::ranges::copy(mbap(last_id(), 1, value(1)), std::back_inserter(both));
    hear(both);
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
}

TEST_F(Slip, AReplyThatDoesNotFitMakesTheStreamFallQuiet) {
    warm_up();
    const Results& results = send(1, read(1));
    send(1, read(2));
    answer(write(1));
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
    expect_sent_after(100ms);
}

TEST_F(Slip, ADeviceThatIsOneBehindGetsANewConnectionAndNoQuirk) {
    warm_up();
    time_out(1, read(1));
    const std::uint16_t old_id = last_id();
    clock.advance(500ms);
    const Results& results = send(1, read(2));
    hear(mbap(old_id, 1, value(1)));
    clock.advance(500ms);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
    EXPECT_FALSE(outcome(results).quirk);
    EXPECT_EQ(far().user, nullptr);
}

TEST_F(Slip, TheHoldOutlivesTheConnectionTheLinkAndTheProcess) {
    for (int ending = 0; ending < 3; ++ending) {
        configure("");
        clock.advance(10s);
        warm_up();
        send(1, write(1));
        clock.advance(200ms);
        if (ending == 0) far().user->closed(ECONNRESET, "closed");
        if (ending > 0) configure("");
        if (ending == 2) network.owed.emplace(network.slots, TimePoint());
        if (ending > 0) start();
        send(1, read(2));
        open();
        expect_sent_after(800ms);
    }
}

TEST_F(Slip, NothingIsHeldWithLateHoldZeroOrSeveralInFlight) {
    for (const char* option : {"option late_hold 0", "option max_in_flight 2"}) {
        configure("");
        warm_up(option);
        time_out(1, read(1));
        const Results& results = send(1, read(2));
        answer(value(2));
        EXPECT_EQ(outcome(results).pdu, value(2));
    }
}

TEST_F(Slip, WithoutIdsAFrameThatBeganBeforeTheRequestDoesNotAnswerIt) {
    warm_up("list quirk transaction_id");
    const Buffer unasked = mbap(0, 1, value(9));
    hear(Bytes(unasked).first(5));
    const Results& results = send(1, read(1));
    hear(Bytes(unasked).subspan(5));
    hear(mbap(0, 1, value(1)));
    clock.advance(100ms);
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST_F(Slip, ADoubledDatagramCostsNoTime) {
    warm_up("option type udp");
    answer(value(0));
    const Results& results = send(1, read(1));
    answer(value(1));
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST(SlipGuard, ADeadUnitIsRememberedInBoundedSpaceAndStaysInDoubt) {
    links::SlipGuard guard({});
    const modbus::UnitId unit{1};
    for (int count = 0; count < 100; ++count) guard.expect(unit, read(0).bytes());
    for (int count = 0; count < 10; ++count) EXPECT_TRUE(guard.settle(unit, value(0).bytes()));
    EXPECT_EQ(guard.doubt(unit, value(0).bytes(), 1s, {}), 400ms);
    guard.answered(unit, {}, 0ms, true);
    EXPECT_EQ(guard.doubt(unit, value(0).bytes(), 1s, {}), 0ms);
}

TEST(SlipGuard, ChecksThreeMoreRepliesAfterOneThatNeverCame) {
    links::SlipGuard guard({});
    const modbus::UnitId unit{1};
    guard.expect(unit, read(0).bytes());
    std::vector<int> doubted;
    for (int second = 0; second < 100; ++second) {
        const TimePoint now = TimePoint() + second * 1s;
        if (guard.doubt(unit, value(0).bytes(), 1s, now) > 0ms) doubted.push_back(second);
        guard.answered(unit, now, 0ms, true);
    }
    EXPECT_EQ(doubted, (std::vector{0, 1, 4, 14}));
}

TEST(Transactions, WrapWithoutTheLowIds) {
    links::Transactions ids;
    std::uint16_t last = 0;
    while (last != UINT16_MAX) last = ids.next();
    EXPECT_EQ(ids.next(), links::Transactions::first);
    EXPECT_TRUE(ids.is_recent(UINT16_MAX));
    EXPECT_TRUE(ids.is_since(links::Transactions::first, UINT16_MAX));
    EXPECT_FALSE(ids.is_since(UINT16_MAX, links::Transactions::first));
    EXPECT_FALSE(ids.is_recent(0));
}

}  // namespace
}  // namespace coilgate::test
