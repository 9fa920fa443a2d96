// Replies with wrong lengths, and what comes between them. The request has ID 7, and 8 is awaited too.
#include "modbus/mbap_scanner.h"

#include <gtest/gtest.h>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::modbus {
namespace {

/// A "|" divides the pieces that come, and "~" is a pause. Returns each frame's ID and PDU.
std::string frames_in(std::string_view script, std::string_view heartbeat = "") {
    MbapScanner scanner(
        {heartbeat}, [](const MbapFrame& start) { return start.transaction == 7 || start.transaction == 8; });
    std::string found;
    while (!script.empty()) {
        const std::string_view piece = script.substr(0, script.find('|'));
        script.remove_prefix(std::min(piece.size() + 1, script.size()));
        if (piece == "~") {
            scanner.fall_silent();
        } else {
            scanner.add(from_hex(piece).value());
        }
        while (const auto frame = scanner.next())
            found += fmt::format("{}:{} ", frame->transaction, to_hex(frame->pdu));
    }
    return found;
}

TEST(MbapScanner, AReplyEndsByItsOwnLengthHoweverItIsCut) {
    for (const std::string pdu : {"8302", "030400110022", "03020011", "010105", "0600010002"}) {
        for (const char* length : {"0000", "0002", "0003", "0004", "0006", "0007", "0008", "00ff", "0700"}) {
            for (const char* between : {"", "00", "000000", "00000000000000000000", "6862"}) {
                const std::string frame = fmt::format("00070000{}01{}", length, pdu);
                const std::string stream = fmt::format("{}|{}|0008 0000 0003 01 8304", frame, between);
                for (std::size_t cut = 0; cut < frame.size(); cut += 2)
                    EXPECT_EQ(frames_in(std::string(stream).insert(cut, "|")), "7:" + pdu + " 8:8304 ")
                        << stream;
            }
        }
    }
}

TEST(MbapScanner, TakesPaddingAndPipelinedRepliesInOnePiece) {
    EXPECT_EQ(frames_in("0007 0000 0008 01 03 04 0011 0022 ff 0008 0000 0006 01 03 04 0033 0044"),
              "7:030400110022 8:030400330044 ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 03 04 0011 0022 0008 0000 0006 01 83 02"),
              "7:030400110022 8:8302 ");
}

TEST(MbapScanner, AFrameThatIsCutShortIsNotCompletedByWhatFollows) {
    EXPECT_EQ(frames_in("0007 0000 0006 01 03 04 0011 00|0008 0000 0003 01 8304"), "7:0304001100 8:8304 ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 03 04 0011 00|~|68"), "7:0304001100 ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 03 04 0011 00|68", "h"), "7:0304001100 ");
    EXPECT_EQ(frames_in("0007 0000 0007 01 03 04 0011|0008 0000 0003 01 8304"), "7:03040011 8:8304 ");
    EXPECT_EQ(frames_in("0007 0000 0007 01 03 04 0011|~|6862", "hb"), "");
}

TEST(MbapScanner, ASlowFrameMayPauseAnywhereButAtItsDeclaredEnd) {
    EXPECT_EQ(frames_in("0007 0000|~|0007 01 03|~|04 0011|~|0022"), "7:030400110022 ");
}

TEST(MbapScanner, NothingIsLookedForInsideAnotherFrame) {
    EXPECT_EQ(frames_in("0003 0000 000f 01 03 0c|0007 0000 0005 01 03 02 0099 00"),
              "3:030c000700000005010302009900 ");
}

TEST(MbapScanner, AHeartbeatMayLookLikeAHeader) {
    using namespace std::string_view_literals;
    EXPECT_EQ(frames_in("0001 0000 00ff 0103|0007 0000 0003 01 8302", "\0\1\0\0\0\xff\1\3"sv), "7:8302 ");
    EXPECT_EQ(frames_in("00|0007 0000 0003 01 8302|00", "\0"sv), "7:8302 ");
}

TEST(MbapScanner, AFunctionWithoutARuleEndsByTheHeader) {
    EXPECT_EQ(frames_in("0007 0000 0005 01 41 01|0203 0008 0000 0003 01 8304"), "7:41010203 8:8304 ");
}

TEST(MbapScanner, TheLengthSixDoesNotCutSuchAFunctionShort) {
    EXPECT_EQ(frames_in("0007 0000 0006 01 41 01020304"), "7:4101020304 ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 41 01020304 0008|0000 0003 01 8304"), "7:4101020304 8:8304 ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 41 01020304 0506|~"), "7: ");
    EXPECT_EQ(frames_in("0007 0000 0006 01 2b0e01010000 01|00 02 4142"), "7:2b0e010100000100024142 ");
}

}  // namespace
}  // namespace coilgate::modbus
