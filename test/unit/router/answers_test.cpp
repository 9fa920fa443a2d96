// Each request gets exactly one result, by its deadline.
#include "router/sites.h"

namespace coilgate::test {
namespace {

TEST_F(Core, NeverCallsBackWithinSubmit) {
    configure(plain);
    const Results& results = ask(9, read(0));
    EXPECT_TRUE(results.empty());
    EXPECT_EQ(outcome(results).failure, Failure::no_route);
}

TEST_F(Core, QueuedRequestEndsAtItsDeadlineUnsent) {
    configure(plain);
    const Results& results = ask(1, write(1));
    clock.advance(3s - 1ns);
    EXPECT_TRUE(results.empty());
    clock.advance(1ns);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(Core, ReplyAfterTheDeadlineIsNoSecondResult) {
    configure(plain);
    const Results& results = ask(1, read(0));
    router::Exchange* exchange = link().take();
    clock.advance(3s);
    link().feed.finish(*exchange, {.pdu = value(1)});
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
}

TEST_F(Core, WaitOnTheWireIsCutByTheDeadlineButNotToNothing) {
    configure(two_links + unit(1, "a", "option timeout 5000"));
    for (const auto& [time, wait] : {std::pair{9000ms, 5000ms}, {3000ms, 3000ms}, {10ms, 1000ms}}) {
        ask(alice, 1, read(0), {}, time);
        EXPECT_EQ(link().take()->wait, wait);
    }
}

TEST_F(Core, EndedSessionLosesItsQueueAndItsResults) {
    configure(plain);
    auto session = std::make_unique<Session>(router, rules::Caller{});
    const Results& answered = ask(*session, 1, read(0));
    const Results& sent = ask(*session, 1, read(1));
    const Results& queued = ask(*session, 1, write(1));
    link().reply(value(0));
    router::Exchange* exchange = link().take();
    session.reset();
    link().feed.finish(*exchange, {.pdu = value(1)});
    clock.advance(5s);
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(answered.size() + sent.size() + queued.size(), 0U);
}

TEST_F(Core, StopLetsRequestsFinishAndThenFailsTheRest) {
    configure(plain);
    const Results& quick = ask(1, read(0));
    const Results& slow = ask(1, read(1));
    bool stopped = false;
    router.stop(2s, [&] { stopped = true; });
    EXPECT_EQ(outcome(ask(1, read(2))).failure, Failure::stopping);
    link().reply(value(1));
    link().take();
    clock.advance(1999ms);
    EXPECT_FALSE(stopped);
    clock.advance(1ms);
    EXPECT_TRUE(stopped);
    EXPECT_EQ(outcome(quick).pdu, value(1));
    EXPECT_EQ(outcome(slow).failure, Failure::stopping);
}

TEST_F(Core, ADeadlineThatPassesWhileTheLinkConnectsSaysThatNothingWasSent) {
    configure("config link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link a");
    link().is_connecting = true;
    const Results& results = ask(1, write(7));
    clock.advance(3s);
    EXPECT_EQ(outcome(results).reply_to(6).exception(), modbus::Exception::gateway_path_unavailable);
}

}  // namespace
}  // namespace coilgate::test
