#include <gtest/gtest.h>

#include <random>

#include "modbus/reply_scanner.h"
#include "modbus/request.h"
#include "modbus/request_scanner.h"

namespace coilgate::modbus {
namespace {

constexpr UnitId ours{1};

Buffer rtu(unsigned unit, const Pdu& pdu) { return encode(Framing::rtu, static_cast<UnitId>(unit), pdu); }

Buffer operator+(Buffer first, const Buffer& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

/// A reply to a read, with these bytes as its data.
Pdu carrying(Buffer data) {
    data.resize((data.size() + 1) / 2 * 2);
    return Pdu(Buffer{3, static_cast<std::uint8_t>(data.size())} + data);
}

std::optional<Pdu> scan(ReplyScanner scanner, const Buffer& bytes, std::size_t piece) {
    for (std::size_t at = 0; at < bytes.size(); at += piece) {
        if (auto reply = scanner.add(Bytes(bytes).subspan(at, std::min(piece, bytes.size() - at))))
            return reply;
    }
    return scanner.fall_silent();
}

TEST(ReplyScanner, FindsTheReplyBehindAnyStrayByteInAnyPieces) {
    const Pdu reply{3, 2, 0, 7};
    for (const Framing framing : {Framing::rtu, Framing::ascii}) {
        for (unsigned stray = 0; stray < 256; ++stray) {
            const Buffer bytes = Buffer{low_byte(stray)} + encode(framing, ours, reply);
            for (const std::size_t piece : {1, 3, 99})
                ASSERT_EQ(scan({framing, ours, make_read(3, 0, 1), false}, bytes, piece), reply) << stray;
        }
    }
}

TEST(ReplyScanner, NoFlippedBitGivesAValue) {
    for (const Framing framing : {Framing::rtu, Framing::ascii}) {
        const Pdu reply{3, 4, 0, 7, 1, 3};
        const Buffer good = encode(framing, ours, reply);
        for (std::size_t bit = 0; bit < 8 * good.size(); ++bit) {
            Buffer bad = good;
            bad[bit / 8] ^= low_byte(1U << bit % 8);
            // In ASCII, a letter's case is no damage.
            EXPECT_EQ(scan({framing, ours, make_read(3, 0, 2), false}, bad, 1).value_or(reply), reply);
        }
    }
}

TEST(ReplyScanner, DoesNotLookInsideAnotherUnitsFrame) {
    const Buffer bytes = rtu(2, carrying(rtu(1, {3, 2, 0, 9}))) + rtu(1, {3, 2, 0, 7});
    EXPECT_EQ(scan({Framing::rtu, ours, make_read(3, 0, 1), false}, bytes, 1), (Pdu{3, 2, 0, 7}));
}

TEST(ReplyScanner, EchoThatIsAValidReplyIsNoValue) {
    unsigned found = 0;
    for (unsigned unit = 1; unit < 30; ++unit) {
        for (std::uint16_t address = 0x200; address < 0x300; ++address) {
            const Pdu request = make_read(3, address, 1);
            if (rtu(unit, request).back() != 0) continue;
            ++found;
            const Buffer bytes = rtu(unit, request) + rtu(unit, {3, 2, 0, 7});
            EXPECT_EQ(scan({Framing::rtu, static_cast<UnitId>(unit), request, false}, bytes, 1),
                      (Pdu{3, 2, 0, 7}));
        }
    }
    EXPECT_GT(found, 0U);
}

TEST(ReplyScanner, UnknownFunctionKeepsItsLastByteWhenItsCrcEndsInZero) {
    for (unsigned byte = 0; byte < 256; ++byte) {
        const Pdu reply{0x41, low_byte(byte), 5};
        ASSERT_EQ(scan({Framing::rtu, ours, {0x41}, false}, rtu(1, reply), 1), reply);
        ASSERT_EQ(scan({Framing::rtu, ours, {0x41}, false}, rtu(1, reply) + Buffer{0xFF}, 1), reply);
    }
}

class Requests : public testing::Test {
protected:
    /// Each frame follows a gap, and the line never falls silent.
    std::vector<Pdu> own_requests(const std::vector<Buffer>& frames) {
        std::vector<Pdu> requests;
        for (const Buffer& frame : frames) {
            for (const auto& heard : scanner.add(frame, true)) {
                if (heard) requests.push_back(heard->pdu);
            }
        }
        return requests;
    }

    RequestScanner scanner{Framing::rtu, [](UnitId unit) { return unit == ours; }, false};
    const Pdu request = make_read(3, 0, 1);
    const Pdu write{6, 0, 0, 0, 7};
};

TEST_F(Requests, FollowsABusyBusWithoutWaitingForSilence) {
    std::mt19937 random(1);
    for (int round = 0; round < 2000; ++round) {
        Buffer data(2 + 2 * (random() % 20));
        for (std::uint8_t& byte : data) byte = low_byte(static_cast<unsigned>(random()));
        const Pdu theirs =
            make_read(3, static_cast<std::uint16_t>(random()), static_cast<std::uint32_t>(data.size() / 2));
        ASSERT_EQ(own_requests({rtu(5, theirs), rtu(5, carrying(data)), rtu(1, request)}),
                  std::vector{request})
            << round;
    }
}

TEST_F(Requests, DataOfADamagedFrameIsNoRequest) {
    Buffer damaged = rtu(5, carrying(rtu(1, write)));
    damaged.back() ^= 1;
    EXPECT_EQ(own_requests({damaged, rtu(1, request)}), std::vector{request});
}

TEST_F(Requests, LearnsOfAnEchoFromARead) {
    scanner.sent(rtu(1, write), true);
    EXPECT_EQ(own_requests({rtu(1, write)}), std::vector{write});
    scanner.sent(rtu(1, {3, 2, 0, 7}), false);
    EXPECT_EQ(own_requests({rtu(1, {3, 2, 0, 7}), rtu(1, write)}), std::vector{write});
    scanner.sent(rtu(1, write), true);
    EXPECT_EQ(own_requests({rtu(1, write), rtu(1, request)}), std::vector{request});
}

}  // namespace
}  // namespace coilgate::modbus
