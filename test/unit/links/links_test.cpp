// The real links behind the real core, on fake pipes and a fake clock.
#include "links/bus/bus_link.h"
#include "links/tcp/tcp_link.h"
#include "support/core.h"
#include "support/fake_pipe.h"

namespace coilgate::test {
namespace {

using modbus::Buffer;
using modbus::Pdu;
using router::Failure;

struct PipeNetwork : FakeNetwork {
    std::unique_ptr<router::Link> open(const config::Link& link, router::Feed& feed) override {
        const io::Opener opener = [this](io::Pipe::User& user, const modbus::LineSettings& line) {
            return std::make_unique<FakePipe>(
                ends.emplace_back(std::make_shared<FarEnd>(FarEnd{.user = &user, .line = line})));
        };
        if (!link.traits().transaction_ids)
            return std::make_unique<links::BusLink>(*clock, link, opener, feed);
        return std::make_unique<links::TcpLink>(*clock, link, opener, feed);
    }

    Clock* clock = nullptr;
    std::vector<std::shared_ptr<FarEnd>> ends;
};

Buffer rtu(unsigned unit, const Pdu& pdu) {
    return encode(modbus::Framing::rtu, static_cast<modbus::UnitId>(unit), pdu);
}

class Link : public CoreOn<PipeNetwork> {
protected:
    void start(const std::string& options, const std::string& more = "") {
        network.clock = &clock;
        configure("config link a\n" + options + "\n" + more);
    }
    Results& send(unsigned unit, const Pdu& pdu) {
        Results& results = ask(alice, unit, pdu, {router::Target::units, "a"}, 60s);
        clock.advance();
        return results;
    }
    FarEnd& far() { return *network.ends.back(); }
    void open() {
        far().user->opened();
        clock.advance();
    }
    void hear(Bytes bytes) {
        far().user->received(bytes);
        clock.advance();
    }
    /// Checks that the next frame goes out after exactly that long.
    void expect_sent_after(Duration time) {
        const std::size_t before = far().sent.size();
        clock.advance(time - 1ns);
        EXPECT_EQ(far().sent.size(), before);
        clock.advance(1ns);
        EXPECT_EQ(far().sent.size(), before + 1);
    }
};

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

class Tcp : public Link {
protected:
    void start(const std::string& options = "") { Link::start("option host 127.0.0.1\n" + options); }
    void answer(const Pdu& pdu) {
        const modbus::MbapFrame request = modbus::parse_mbap(far().sent.back());
        Buffer frame;
        append_mbap(frame, request.transaction, request.unit, pdu);
        hear(frame);
    }
};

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

}  // namespace
}  // namespace coilgate::test
