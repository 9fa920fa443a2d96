#include "doors/modbus/datagram_server.h"

#include "support/core.h"

namespace coilgate::test {
namespace {

using modbus::Buffer;
using modbus::Pdu;
using modbus::UnitId;
using Pdus = std::vector<Pdu>;

class Datagrams : public Core {
protected:
    Datagrams() {
        configure("config link a\noption host 127.0.0.1\nconfig unit\noption logical 1\noption link a\n");
        settings.type = config::Transport::udp;
    }

    Buffer frame(std::uint16_t id, const Pdu& pdu) const {
        if (settings.type != config::Transport::udp) return encode(modbus::Framing::rtu, UnitId{1}, pdu);
        Buffer bytes;
        append_mbap(bytes, id, UnitId{1}, pdu);
        return bytes;
    }
    void send(std::uint16_t id, const Pdu& pdu, std::uint16_t port = 1) {
        server.received({{{}, port}}, frame(id, pdu));
        clock.advance();
    }
    /// Answers all that waits, and returns the requests.
    Pdus serve() {
        Pdus asked;
        while (router::Exchange* exchange = link().take()) {
            const Pdu request = asked.emplace_back(exchange->pdu);
            link().feed.finish(*exchange,
                               {.pdu = request.function() == 3 ? value(request.word(1)) : request});
            clock.advance();
        }
        return asked;
    }
    /// Whether the request reaches the device.
    bool passes(std::uint16_t id, const Pdu& pdu, std::uint16_t port = 1) {
        send(id, pdu, port);
        return serve() == Pdus{pdu};
    }

    config::Listener settings;
    std::vector<Buffer> sent;
    listeners::DatagramServer server{clock, router, settings, [this](const io::Path&, Bytes datagram) {
                                         sent.emplace_back(datagram.begin(), datagram.end());
                                     }};
};

TEST_F(Datagrams, CopyOfAWriteGetsItsReplyUntilTheWindowEnds) {
    std::uint16_t port = 0;
    for (const auto type : {config::Transport::udp, config::Transport::rtu_over_udp}) {
        settings.type = type;
        sent.clear();
        send(7, write(1), ++port);
        EXPECT_TRUE(passes(7, write(1), port));
        clock.advance(1999ms);
        EXPECT_FALSE(passes(7, write(1), port));
        EXPECT_EQ(sent, std::vector(2, frame(7, write(1))));
        clock.advance(1ms);
        EXPECT_TRUE(passes(7, write(1), port));
    }
}

TEST_F(Datagrams, OnOffOnUnderOneIdIsThreeWrites) {
    for (const unsigned each : {1U, 0U, 1U}) EXPECT_TRUE(passes(0, write(each)));
    for (const unsigned each : {0U, 1U, 0U}) send(0, write(each));
    EXPECT_EQ(serve(), (Pdus{write(0), write(1), write(0)}));
    EXPECT_EQ(sent.size(), 6U);
}

TEST_F(Datagrams, LateCopyDoesNotUndoALaterWrite) {
    EXPECT_TRUE(passes(1, write(1)));
    EXPECT_TRUE(passes(2, write(0)));
    EXPECT_FALSE(passes(1, write(1)));
    EXPECT_TRUE(passes(1, write(1), 2)) << "another master";
}

TEST_F(Datagrams, MasterThatCountsMayRetryItsLastWriteLate) {
    EXPECT_TRUE(passes(1, read(0)));
    EXPECT_TRUE(passes(2, write(1)));
    clock.advance(29s);
    EXPECT_FALSE(passes(2, write(1)));
    clock.advance(1s);
    EXPECT_TRUE(passes(2, write(1)));
}

TEST_F(Datagrams, IdThatHasComeRoundIsANewWrite) {
    for (unsigned id = 0; id <= 256; ++id) ASSERT_TRUE(passes(id % 256, write(1))) << id;
}

TEST_F(Datagrams, WindowCanBeSwitchedOff) {
    settings.retry_window = {};
    for (const std::uint16_t id : {std::uint16_t{1}, {2}, {2}}) EXPECT_TRUE(passes(id, write(1)));
}

TEST_F(Datagrams, RepliesUnderOneIdKeepTheirOrder) {
    EXPECT_TRUE(passes(7, read(9)));
    send(7, read(1));
    send(7, read(9));
    serve();
    EXPECT_EQ(sent, (std::vector{frame(7, value(9)), frame(7, value(1)), frame(7, value(9))}));
}

TEST_F(Datagrams, RtuMasterThatMovesOnGetsNoOldReply) {
    settings.type = config::Transport::rtu_over_udp;
    send(0, write(1));
    EXPECT_TRUE(passes(0, read(2)));
    EXPECT_EQ(sent, std::vector<Buffer>{frame(0, value(2))});
    EXPECT_FALSE(server.busy());
}

TEST_F(Datagrams, FloodIsBoundedAndTakesTurns) {
    for (std::uint16_t id = 0; id < 100; ++id) send(id, write(id));
    send(0, write(999), 2);
    const Pdus asked = serve();
    ASSERT_EQ(asked.size(), 65U);
    EXPECT_EQ(asked[1], write(999));
    EXPECT_EQ(server.ignored(), 36U);
}

TEST_F(Datagrams, OnlyAMasterThatIsNotNeededMakesWay) {
    settings.max_clients = 1;
    EXPECT_TRUE(passes(0, read(1), 1));
    EXPECT_TRUE(passes(0, write(1), 2));
    EXPECT_FALSE(passes(0, write(2), 3));
    clock.advance(2s);
    EXPECT_TRUE(passes(0, write(2), 3));
    EXPECT_EQ(server.masters(), 1U);
}

TEST_F(Datagrams, IdleMasterIsForgottenButNotWithinTheWindow) {
    settings.idle_timeout = 100ms;
    EXPECT_TRUE(passes(0, write(1)));
    clock.advance(1999ms);
    EXPECT_EQ(server.masters(), 1U);
    clock.advance(1ms);
    EXPECT_EQ(server.masters(), 0U);
}

}  // namespace
}  // namespace coilgate::test
