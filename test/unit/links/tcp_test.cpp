// Connections to a Modbus TCP device: pauses, pools, and requests that are taken back.
#include "links/fixture.h"

namespace coilgate::test {
namespace {

TEST_F(Tcp, ConnectDelayIsNotCountedAgainstTheTimeout) {
    start("option connect_delay 1000");
    const Results& results = send(1, read(0));
    open();
    expect_sent_after(1s);
    clock.advance(499ms);
    answer(value(1));
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST_F(Tcp, OnlyAReplyToUnit255MayHaveAnotherUnit) {
    start();
    for (const unsigned unit : {255U, 254U, 0U}) {
        const Results& results = send(unit, read(0));
        if (unit == 255) open();
        Buffer frame;
        append_mbap(frame, modbus::parse_mbap(far().sent.back()).transaction, modbus::UnitId{1}, value(7));
        hear(frame);
        clock.advance(100ms);
        EXPECT_EQ(outcome(results).failure, unit == 255 ? Failure::none : Failure::corrupt) << unit;
    }
}

TEST_F(Tcp, RequestDelayRunsFromTheReply) {
    start("option request_delay 200");
    send(1, read(0));
    send(1, read(1));
    open();
    clock.advance(150ms);
    answer(value(1));
    expect_sent_after(200ms);
}

TEST_F(Tcp, UnacknowledgedWriteIsTakenBackAtItsTimeout) {
    start();
    send(1, write(1));
    open();
    far().unacknowledged = true;
    clock.advance(500ms);
    EXPECT_EQ(far().user, nullptr);
}

TEST_F(Tcp, StuckRequestIsTakenBackThoughOthersAreInFlight) {
    start("option max_in_flight 4");
    send(1, write(1));
    open();
    far().stuck_behind = 0;
    clock.advance(400ms);
    const Results& behind = send(2, read(0));
    clock.advance(100ms);
    EXPECT_EQ(far().user, nullptr);
    EXPECT_EQ(outcome(behind).failure, Failure::lost);
}

TEST_F(Tcp, TimeoutOfARequestThatHasArrivedSparesThoseBehindIt) {
    start("option max_in_flight 4");
    send(1, write(1));
    open();
    far().stuck_behind = 1;
    clock.advance(499ms);
    const Results& behind = send(2, read(0));
    clock.advance(10ms);
    ASSERT_NE(far().user, nullptr);
    answer(value(7));
    EXPECT_EQ(outcome(behind).pdu, value(7));
}

TEST_F(Tcp, WriteIsTakenBackAtItsDeadlineOrBeforeTcpWouldRepeatIt) {
    start("option timeout 5000");
    for (const auto& [deadline, held_back, reset] :
         {std::tuple{400ms, false, 400ms}, {10ms, true, 10ms}, {10ms, false, 150ms}}) {
        ask(alice, static_cast<unsigned>(network.ends.size()), write(1), {router::Target::units, "a"},
            deadline);
        clock.advance();
        open();
        far().stuck_behind = 0;
        far().held_back = held_back;
        clock.advance(reset - 1ns);
        EXPECT_NE(far().user, nullptr);
        clock.advance(1ns);
        EXPECT_EQ(far().user, nullptr);
    }
}

TEST_F(Tcp, WriteIsNotSentIntoAConnectionThatIsClosing) {
    start();
    send(1, read(0));
    const Results& results = send(1, write(1));
    open();
    far().news = true;
    answer(value(0));
    EXPECT_EQ(far().sent.size(), 1U);
    far().user->closed(ECONNRESET, "closed");
    clock.advance();
    open();
    answer(write(1));
    EXPECT_TRUE(outcome(results).succeeded());
}

TEST_F(Tcp, DeviceThatHangsUpAtOnceIsNotDialledInALoop) {
    start("option connect_delay 1000");
    const Results& results = send(1, read(0));
    open();
    far().user->closed(ECONNRESET, "closed");
    EXPECT_EQ(outcome(results).failure, Failure::unreachable);
    EXPECT_EQ(network.ends.size(), 1U);
}

TEST_F(Tcp, RefusedSecondConnectionFailsNoRequest) {
    start("option pool_size 2");
    send(1, read(0));
    const Results& results = send(1, read(1));
    open();
    ASSERT_EQ(network.ends.size(), 2U);
    far().user->closed(ECONNREFUSED, "refused");
    network.ends.pop_back();
    answer(value(0));
    answer(value(1));
    EXPECT_EQ(outcome(results).pdu, value(1));
    EXPECT_EQ(network.ends.size(), 1U);
}

TEST_F(Tcp, AnUnusedConnectionIsClosedAfterItsIdleTimeout) {
    warm_up("option idle_timeout 3000\noption heartbeat hb");
    hear(as_bytes("hb"));
    clock.advance(2s - 1ns);
    EXPECT_NE(far().user, nullptr);
    clock.advance(1ns);
    EXPECT_EQ(far().user, nullptr);
    const Results& results = send(1, write(1));
    open();
    answer(write(1));
    EXPECT_TRUE(outcome(results).succeeded());
}

TEST_F(Tcp, ARequestThatWaitsKeepsAConnectionFromIdling) {
    start("option idle_timeout 10\noption connect_delay 100\noption request_delay 100");
    send(1, read(0));
    send(1, read(1));
    open();
    expect_sent_after(100ms);
    answer(value(0));
    expect_sent_after(100ms);
    EXPECT_EQ(network.ends.size(), 1U);
}

}  // namespace
}  // namespace coilgate::test
