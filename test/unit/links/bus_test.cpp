// Serial lines, on a port of this machine and behind a converter.
#include "links/fixture.h"

namespace coilgate::test {
namespace {

class Serial : public Link {
protected:
    void start(const std::string& options = "", const std::string& more = "") {
        Link::start("option device /dev/null\n" + options, more);
        open();
        clock.advance(1s);
    }
    const modbus::LineSettings line{};
};

TEST_F(Serial, KeepsExactlyTheSilenceOfTheStandard) {
    for (const auto& [baudrate, silence] :
         {std::pair{1200, 29'166'666ns}, {19200, 1'822'916ns}, {115200, 1'750'000ns}}) {
        configure("");
        start(fmt::format("option baudrate {}", baudrate));
        send(1, read(0));
        send(1, read(1));
        hear(rtu(1, value(0)));
        expect_sent_after(silence);
        hear(rtu(1, value(1)));
    }
}

TEST_F(Serial, KeepsTheSilenceAfterAShorterTimeout) {
    start("option baudrate 300\noption timeout 100");
    const modbus::LineSettings slow{.baudrate = 300};
    send(1, read(0));
    send(2, read(0));
    expect_sent_after(slow.transmit_time(8) + slow.silence());
}

TEST_F(Serial, TimeoutRunsFromTheEndOfSending) {
    start();
    const Results& results = send(1, read(0));
    clock.advance(line.transmit_time(8) + 500ms - 1ns);
    EXPECT_TRUE(results.empty());
    clock.advance(1ns);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
}

TEST_F(Serial, ReplyThatBeginsInTimeMayEndLate) {
    start();
    const Results& results = send(1, read(0));
    clock.advance(450ms);
    for (const std::uint8_t byte : rtu(1, value(7))) {
        clock.advance(49ms);
        hear(std::array{byte});
    }
    EXPECT_EQ(outcome(results).pdu, value(7));
}

TEST_F(Serial, PauseOfByteTimeoutBreaksAFrame) {
    start();
    const Results& results = send(1, read(0));
    const Buffer frame = rtu(1, value(7));
    hear(Bytes(frame).first(4));
    clock.advance(50ms);
    hear(Bytes(frame).subspan(4));
    clock.advance(1s);
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
}

TEST_F(Serial, BabblingDeviceDoesNotHoldARequestForEver) {
    start();
    const Results& results = send(1, read(0));
    for (int count = 0; count < 2000 && results.empty(); ++count, clock.advance(1ms))
        hear(std::array<std::uint8_t, 3>{1, 3, 250});
    EXPECT_EQ(outcome(results).failure, Failure::corrupt);
}

TEST_F(Serial, UnreadBytesAreNoTimeout) {
    start();
    const Results& results = send(1, read(0));
    far().news = true;
    clock.advance(1s);
    hear(rtu(1, value(7)));
    EXPECT_EQ(outcome(results).pdu, value(7));
}

TEST_F(Serial, WaitsOutALateReplyThatComesInPieces) {
    start();
    hear(Bytes(rtu(9, value(7))).first(4));
    send(1, read(0));
    expect_sent_after(50ms);
}

TEST_F(Serial, BroadcastEndsWithItsLastByteAndThenPauses) {
    start();
    const Results& results = send(0, write(1));
    send(1, read(0));
    clock.advance(line.transmit_time(8));
    EXPECT_TRUE(outcome(results).broadcast);
    expect_sent_after(100ms);
}

TEST_F(Serial, RequestStaysInTheQueueWhileTheLineIsSwitched) {
    start("", "config unit\noption logical 1\noption link a\noption baudrate 1200\n");
    const Results& results = ask(alice, 1, write(1), {}, 10ms);
    clock.advance(10ms);
    EXPECT_EQ(far().line.baudrate, 1200U);
    open();
    clock.advance(1s);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
    EXPECT_TRUE(far().sent.empty());
}

TEST_F(Serial, LearnsOfAnEchoFromARead) {
    start();
    send(1, read(0));
    hear(far().sent.back());
    hear(rtu(1, value(0)));
    clock.advance(1s);
    const Results& results = send(1, write(1));
    hear(far().sent.back());
    clock.advance(1s);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
}

TEST_F(Serial, FirstWriteWaitsForAReplyBehindItsEcho) {
    start();
    const Results& results = send(1, write(1));
    hear(far().sent.back());
    clock.advance(99ms);
    hear(rtu(1, {0x86, 2}));
    EXPECT_EQ(outcome(results).pdu, (Pdu{0x86, 2}));
}

TEST_F(Serial, OnlyTheFirstWriteWaitsOnALineWithoutEcho) {
    start();
    for (const Duration wait : {links::BusLink::echo_doubt, Duration::zero()}) {
        const Results& results = send(1, write(1));
        hear(far().sent.back());
        clock.advance(wait);
        EXPECT_TRUE(outcome(results).succeeded());
        clock.advance(1s);
    }
}

/// The same on a port of this machine and behind a converter.
class Bus : public Link, public testing::WithParamInterface<const char*> {
protected:
    void start(const std::string& options = "") {
        Link::start(GetParam() + ("\n" + options), "config unit\noption logical 9\noption link a\n");
    }
    /// Sends a request on a link that has just been made.
    Results& first(unsigned unit, const Pdu& pdu, Duration time = 60s) {
        Results& results = ask(alice, unit, pdu, {router::Target::units, "a"}, time);
        clock.advance();
        open();
        clock.advance(5ms);
        return results;
    }
    void warm_up(const std::string& options = "") {
        start(options);
        first(1, read(0));
        hear(rtu(1, value(0)));
        clock.advance(1s);
    }
    /// A byte each 12 ms.
    void chatter(Duration time, Bytes pattern = std::array<std::uint8_t, 1>{0x55}) {
        for (std::size_t count = 0; 12ms * static_cast<int>(count) < time; ++count, clock.advance(12ms))
            hear(pattern.subspan(count % pattern.size(), 1));
    }
    /// All is forgotten but the slots, as when the process ends.
    void restart(const std::string& options = "", TimePoint known_since = {}) {
        configure("");
        network.owed.emplace(network.slots, known_since);
        start(options);
    }
};
INSTANTIATE_TEST_SUITE_P(, Bus,
                         testing::Values("option device /dev/null",
                                         "option type rtu_over_tcp\noption host 127.0.0.1"));

TEST_P(Bus, ChatterFailsTheLinkUntilItEnds) {
    warm_up();
    chatter(50ms);
    const Results& queued = send(1, write(1));
    chatter(300ms);
    EXPECT_EQ(outcome(queued).failure, Failure::unreachable);
    EXPECT_TRUE(outcome(queued).unsent);
    EXPECT_TRUE(outcome(queued).detail.ends_with("noise, or a second master"));
    EXPECT_EQ(outcome(send(2, write(1))).failure, Failure::unreachable);
    clock.advance(50ms);
    const Results& later = send(1, read(0));
    hear(rtu(1, value(7)));
    EXPECT_EQ(outcome(later).pdu, value(7));
    EXPECT_EQ(far().sent.size(), 2U);
}

TEST_P(Bus, ChatterEndsAnExchangeAndNothingMoreIsSentIntoIt) {
    for (const char* timeout : {"option timeout 100", "option timeout 10000"}) {
        for (const Buffer& pattern : {Buffer{0x55}, Buffer{7, 3, 250}}) {
            clock.advance(20s);
            restart(timeout);
            const Results& sent = first(1, read(0));
            const Results& queued = send(2, write(1));
            chatter(400ms, pattern);
            EXPECT_TRUE(outcome(sent).device_failed());
            EXPECT_EQ(outcome(queued).failure, Failure::unreachable);
            EXPECT_EQ(far().sent.size(), 1U);
        }
    }
}

TEST_P(Bus, TheLongestLateReplyIsNoChatter) {
    warm_up();
    const Results* results = nullptr;
    for (unsigned piece = 0; piece < 16; ++piece, clock.advance(modbus::LineSettings().transmit_time(16))) {
        hear(Buffer(16, 0x55));
        if (piece == 0) results = &send(1, read(0));
    }
    clock.advance(50ms);
    hear(rtu(1, value(7)));
    EXPECT_EQ(outcome(*results).pdu, value(7));
}

TEST_P(Bus, AUnitRestsForTheOldTimeoutAfterARestart) {
    warm_up("option timeout 4000");
    send(1, read(1));
    restart("option timeout 100");
    first(1, read(2));
    clock.advance(7990ms);
    EXPECT_TRUE(far().sent.empty());
    clock.advance(20ms);
    EXPECT_EQ(far().sent.size(), 1U);
}

TEST_P(Bus, TheReplyFromBeforeARestartEndsTheRestAndAnswersNothing) {
    warm_up();
    send(1, read(1));
    restart();
    const Results& results = first(1, read(2));
    hear(rtu(2, value(1)));
    clock.advance(200ms);
    EXPECT_TRUE(far().sent.empty());
    hear(rtu(1, value(1)));
    expect_sent_after(50ms);
    hear(rtu(1, value(2)));
    EXPECT_EQ(outcome(results).pdu, value(2));
}

TEST_P(Bus, ARestartDelaysNoUnitThatOwesNothing) {
    warm_up();
    send(2, read(1));
    restart();
    first(1, read(2));
    EXPECT_EQ(far().sent.size(), 1U);
}

TEST_P(Bus, WithoutARecordEveryUnitRestsAfterAStart) {
    restart("", clock.now());
    first(1, read(2));
    expect_sent_after(995ms);
}

TEST_P(Bus, NothingIsSentThatCannotBeNoted) {
    warm_up("option timeout 100\noption late_hold 5000");
    for (unsigned unit = 1; unit <= 5; ++unit) {
        const std::size_t connections = network.ends.size();
        send(unit, read(0));
        if (network.ends.size() > connections) open();
        clock.advance(160ms);
    }
    EXPECT_EQ(all_sent(), 1 + network.slots.size());
    clock.advance(4400ms);
    EXPECT_EQ(all_sent(), 2 + network.slots.size());
}

TEST_P(Bus, AStuckWriteIsTakenBackAtItsDeadline) {
    for (const unsigned unit : {1U, 0U}) {
        restart("option timeout 5000");
        const Results& results = first(unit, write(1), 400ms);
        far().stuck_behind = 0;
        clock.advance(395ms - 1ns);
        EXPECT_NE(far().user, nullptr);
        clock.advance(1ns);
        EXPECT_EQ(far().user, nullptr);
        EXPECT_EQ(results.size(), 1U);
    }
}

TEST_P(Bus, AStuckReadIsTakenBackAtItsTimeout) {
    start();
    first(1, read(0));
    far().stuck_behind = 0;
    clock.advance(510ms);
    EXPECT_EQ(far().user, nullptr);
}

TEST_P(Bus, AHoldLetsOtherUnitsPassAndEndsWithTheLateReply) {
    warm_up("option late_hold 5000");
    send(1, read(1));
    const Results& held = send(1, read(2));
    const Results& other = send(2, read(3));
    clock.advance(600ms);
    hear(rtu(2, value(3)));
    EXPECT_EQ(outcome(other).pdu, value(3));
    clock.advance(1s);
    hear(rtu(1, value(1)));
    expect_sent_after(50ms);
    hear(rtu(1, value(2)));
    EXPECT_EQ(outcome(held).pdu, value(2));
}

TEST_P(Bus, WithQuirkUnitIdOneHoldIsEveryUnits) {
    warm_up("list quirk unit_id");
    send(1, read(1));
    send(2, read(2));
    clock.advance(990ms);
    EXPECT_EQ(far().sent.size(), 2U);
    clock.advance(30ms);
    EXPECT_EQ(far().sent.size(), 3U);
}

TEST_P(Bus, AQuirkIsNamedAndThenAccepted) {
    Buffer swapped = rtu(1, value(7));
    std::iter_swap(swapped.end() - 2, swapped.end() - 1);
    for (const auto& [quirk, reply] : {std::pair{modbus::Quirk::swapped_crc, swapped},
                                       {modbus::Quirk::unit_id, rtu(255, value(7))},
                                       {modbus::Quirk::wide_registers, rtu(1, {3, 4, 0, 0, 0, 7})}}) {
        for (const bool given : {false, true}) {
            restart(given ? fmt::format("list quirk {}", name_of(quirk)) : "");
            const Results& results = first(1, read(0));
            hear(reply);
            clock.advance(2s);
            EXPECT_EQ(outcome(results).succeeded(), given) << name_of(quirk);
            EXPECT_EQ(outcome(results).quirk, given ? std::nullopt : std::optional(quirk));
        }
    }
}

TEST_P(Bus, AnotherUnitsLateReplySuggestsNoQuirk) {
    warm_up();
    send(2, read(1));
    const Results& results = send(1, read(1));
    clock.advance(600ms);
    hear(rtu(2, value(1)));
    clock.advance(1s);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
    EXPECT_FALSE(outcome(results).quirk);
}

class Converter : public Link {
protected:
    void warm_up(const std::string& options = "") {
        start("option type rtu_over_tcp\noption host 127.0.0.1\n" + options);
        send(1, read(0));
        open();
        hear(rtu(1, value(0)));
        clock.advance(1s);
    }
};

TEST_F(Converter, AReplyBeyondTheHoldIsFoundOutByTheOneBehindIt) {
    warm_up();
    send(1, read(1));
    clock.advance(1s);
    const Results& second = send(1, read(2));
    const Results& third = send(1, read(3));
    hear(rtu(1, value(1)));
    clock.advance(399ms);
    hear(rtu(1, value(2)));
    EXPECT_EQ(outcome(second).failure, Failure::corrupt);
    expect_sent_after(100ms);
    hear(rtu(1, value(3)));
    clock.advance(400ms);
    EXPECT_EQ(outcome(third).pdu, value(3));
}

TEST_F(Converter, TheLateConfirmationOfAnotherValueConfirmsNoWrite) {
    const auto set = [](std::uint16_t to) { return modbus::make_write(6, 1, std::array{to}); };
    warm_up();
    send(1, set(1));
    clock.advance(1s);
    const Results& results = send(1, set(2));
    hear(rtu(1, set(1)));
    clock.advance(500ms);
    EXPECT_EQ(outcome(results).failure, Failure::timeout);
}

TEST_F(Converter, AHeartbeatIsNoNoise) {
    warm_up("option heartbeat hex:0203");
    const Results& silent = send(1, read(1));
    hear(Buffer{2, 3});
    clock.advance(500ms);
    EXPECT_EQ(outcome(silent).failure, Failure::timeout);
    const Results& results = send(3, read(1));
    hear(Buffer{2, 3});
    hear(rtu(3, value(1)));
    EXPECT_EQ(outcome(results).pdu, value(1));
}

TEST_F(Converter, AnUnusedConnectionIsClosedAfterItsIdleTimeout) {
    warm_up("option idle_timeout 3000");
    clock.advance(2s - 1ns);
    EXPECT_NE(far().user, nullptr);
    clock.advance(1ns);
    EXPECT_EQ(far().user, nullptr);
}

TEST_F(Serial, ARenamedLineKeepsItsOwedReplies) {
    for (const std::string device : {"/dev/null", "/dev/zero"}) {
        Link::start("option device " + device);
        far().place = 7;
        open();
        send(1, read(0));
        clock.advance(100ms);
        EXPECT_EQ(far().sent.size(), device == "/dev/null" ? 1U : 0U);
    }
}

}  // namespace
}  // namespace coilgate::test
