// What becomes of a master's requests when it stops sending.
#include "doors/modbus/mbap_server.h"
#include "support/core.h"
#include "support/fake_pipe.h"

namespace coilgate::test {
namespace {

class StreamEnd : public Core {
protected:
    StreamEnd() {
        configure(
            "config link a\noption host 127.0.0.1\nconfig link b\noption host 127.0.0.2\n"
            "config unit\noption logical 1\noption link a\noption failover 2\n"
            "config unit\noption logical 2\noption link b\n");
    }

    void send(const modbus::Pdu& pdu) {
        modbus::Buffer bytes;
        append_mbap(bytes, 1, modbus::UnitId{1}, pdu);
        server.received(bytes);
    }
    void end() {
        far->hung_up = true;
        server.input_ended([] {});
        clock.advance();
    }
    modbus::Pdu last_reply() {
        clock.advance();
        return far->sent.empty() ? modbus::Pdu() : modbus::Pdu(modbus::parse_mbap(far->sent.back()).pdu);
    }

    const modbus::Pdu dropped{0x86, 0x0B};
    config::Listener settings;
    std::shared_ptr<FarEnd> far = std::make_shared<FarEnd>();
    FakePipe pipe{far};
    listeners::MbapServer server{{clock, router, settings, pipe}, {}};
};

TEST_F(StreamEnd, WriteMayWaitForItsLinkToOpen) {
    send(write(7));
    end();
    clock.advance(1s);
    EXPECT_EQ(link().reply(write(7)), write(7));
    EXPECT_EQ(last_reply(), write(7));
}

TEST_F(StreamEnd, WriteBehindAnExchangeIsDroppedAndAReadIsNot) {
    ask(1, read(0));
    router::Exchange* other = link().take();
    send(write(7));
    send(read(5));
    end();
    EXPECT_EQ(last_reply(), dropped);
    link().feed.finish(*other, {.pdu = value(0)});
    EXPECT_EQ(link().reply(value(5)), read(5));
    EXPECT_EQ(last_reply(), value(5));
}

TEST_F(StreamEnd, EndThatIsSeenWithTheRequestCountsTheSame) {
    far->hung_up = true;
    send(write(7));
    send(write(8));
    EXPECT_EQ(link().reply(write(7)), write(7));
    clock.advance();
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_FALSE(server.busy());
}

TEST_F(StreamEnd, LateEndIsAMasterThatHasGivenUp) {
    send(write(7));
    clock.advance(listeners::Server::prompt_end + 1ms);
    end();
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(last_reply(), dropped);
}

TEST_F(StreamEnd, WriteThatIsReadLateOrBeforeAResetIsNotSent) {
    far->hung_up = true;
    far->silent_for = 1s;
    send(write(7));
    EXPECT_EQ(link().take(), nullptr);
    EXPECT_EQ(last_reply(), dropped);
    far->silent_for = {};
    far->was_reset = true;
    send(write(8));
    EXPECT_EQ(link().take(), nullptr);
}

TEST_F(StreamEnd, WriteDoesNotQueueAtItsStandInEither) {
    ask(2, read(0));
    send(write(7));
    end();
    link().feed.unreachable(ECONNREFUSED, "refused");
    EXPECT_EQ(last_reply(), dropped);
    EXPECT_EQ(link("b").reply(value(0)), read(0));
    EXPECT_EQ(link("b").take(), nullptr);
}

}  // namespace
}  // namespace coilgate::test
