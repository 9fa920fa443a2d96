#include "doors/modbus/bus_server.h"
#include "doors/modbus/mbap_server.h"
#include "support/core.h"
#include "support/fake_pipe.h"

namespace coilgate::test {
namespace {

using modbus::Buffer;
using modbus::UnitId;

class Servers : public Core {
protected:
    Servers() {
        configure("config link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link a\n");
    }

    template <typename Server>
    Server serve(config::Transport type) {
        settings.type = type;
        return {{clock, router, settings, pipe}, {}};
    }
    static Buffer rtu(std::uint8_t unit, const modbus::Pdu& pdu) {
        return encode(modbus::Framing::rtu, UnitId{unit}, pdu);
    }
    static Buffer writes(unsigned count) {
        Buffer bytes;
        for (unsigned index = 0; index < count; ++index)
            append_mbap(bytes, static_cast<std::uint16_t>(index), UnitId{1}, write(index));
        return bytes;
    }

    config::Listener settings;
    std::shared_ptr<FarEnd> far = std::make_shared<FarEnd>();
    FakePipe pipe{far};
};

TEST_F(Servers, DeadlineRunsWhileARequestWaitsInTheInput) {
    auto server = serve<listeners::MbapServer>(config::Transport::tcp);
    server.received(writes(100));
    clock.advance(3s);
    EXPECT_FALSE(server.busy());
    EXPECT_EQ(link().take(), nullptr);
    std::size_t size = 0;
    for (const Buffer& bytes : far->sent) size += bytes.size();
    EXPECT_EQ(size, 100U * 9);
}

TEST_F(Servers, MasterThatDoesNotReadIsNotReadFrom) {
    auto server = serve<listeners::MbapServer>(config::Transport::tcp);
    far->congested = true;
    server.received(writes(700));
    EXPECT_FALSE(far->reading);
    EXPECT_EQ(link().take(), nullptr);
    far->congested = false;
    server.drained();
    for (unsigned index = 0; index < 700; ++index) {
        clock.advance();
        ASSERT_EQ(link().reply(write(index)), write(index));
    }
    EXPECT_TRUE(far->reading);
}

TEST_F(Servers, RepliesUnderOneIdKeepTheirOrderAndHoldUpNoOther) {
    const auto frames = [](std::initializer_list<std::pair<std::uint16_t, modbus::Pdu>> all) {
        Buffer bytes;
        for (const auto& [id, pdu] : all) append_mbap(bytes, id, UnitId{1}, pdu);
        return bytes;
    };
    auto server = serve<listeners::MbapServer>(config::Transport::tcp);
    ask(1, read(9));
    link().reply(value(9));
    server.received(frames({{7, read(1)}, {7, read(9)}, {8, read(9)}, {7, read(2)}, {7, read(9)}}));
    clock.advance();
    link().reply(value(1));
    clock.advance();
    link().reply(value(2));
    clock.advance();
    EXPECT_EQ(far->sent, (std::vector{frames({{8, value(9)}}), frames({{7, value(1)}, {7, value(9)}}),
                                      frames({{7, value(2)}, {7, value(9)}})}));
    EXPECT_FALSE(server.busy());
}

TEST_F(Servers, SerialReplyWaitsForTheSilence) {
    auto server = serve<listeners::BusServer>(config::Transport::rtu);
    server.received(rtu(1, read(0)));
    link().reply(value(7));
    clock.advance(settings.line.silence() - 1ns);
    EXPECT_TRUE(far->sent.empty());
    clock.advance(1ns);
    EXPECT_EQ(far->sent, std::vector<Buffer>{rtu(1, value(7))});
}

TEST_F(Servers, SerialReplyOutlivesAStrayByteButNotADamagedFrame) {
    auto server = serve<listeners::BusServer>(config::Transport::rtu);
    for (const auto& [address, noise] : {std::pair{0U, Buffer{0}}, {1U, Buffer{9, 3, 0, 0, 0, 1, 0, 0}}}) {
        server.received(rtu(1, read(address)));
        router::Exchange* exchange = link().take();
        clock.advance(10ms);
        server.received(noise);
        link().feed.finish(*exchange, {.pdu = value(address)});
        clock.advance(1s);
    }
    EXPECT_EQ(far->sent, std::vector<Buffer>{rtu(1, value(0))});
}

TEST_F(Servers, EchoOfAConfirmationIsNoNewWrite) {
    auto server = serve<listeners::BusServer>(config::Transport::rtu);
    const Duration frame = settings.line.transmit_time(8);
    const Duration silence = settings.line.silence();
    server.received(rtu(1, write(1)));
    link().reply(write(1));
    clock.advance(silence + frame);
    server.received(rtu(1, write(1)));
    EXPECT_EQ(link().take(), nullptr);
    clock.advance(silence + frame);
    server.received(rtu(1, write(1)));
    EXPECT_NE(link().take(), nullptr);
}

TEST_F(Servers, SerialWriteIsDroppedOnceItsMasterMovesOn) {
    auto server = serve<listeners::BusServer>(config::Transport::rtu);
    server.received(rtu(1, write(1)));
    clock.advance(100ms);
    server.received(rtu(9, read(0)));
    EXPECT_EQ(link().take(), nullptr);
}

}  // namespace
}  // namespace coilgate::test
