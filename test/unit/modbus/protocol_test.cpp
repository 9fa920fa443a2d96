#include <gtest/gtest.h>

#include "modbus/framing.h"
#include "modbus/request.h"
#include "support/hex.h"

namespace coilgate::modbus {
namespace {

using test::hex;
using test::pdu;
using Values = std::vector<std::uint16_t>;

struct Exchange {
    const char* request;
    const char* reply;
};

// The examples of MAP section 6, for each function whose length its bytes tell.
constexpr auto examples = std::to_array<Exchange>({
    {"01 0013 0013", "01 03 CD6B05"},
    {"02 00C4 0016", "02 03 ACDB35"},
    {"03 006B 0003", "03 06 022B 0000 0064"},
    {"04 0008 0001", "04 02 000A"},
    {"05 00AC FF00", "05 00AC FF00"},
    {"06 0001 0003", "06 0001 0003"},
    {"07", "07 6D"},
    {"0B", "0B FFFF 0108"},
    {"0C", "0C 08 0000 0108 0121 2000"},
    {"0F 0013 000A 02 CD01", "0F 0013 000A"},
    {"10 0001 0002 04 000A 0102", "10 0001 0002"},
    {"14 0E 06 0004 0001 0002 06 0003 0009 0002", "14 0C 05 06 0DFE 0020 05 06 33CD 0040"},
    {"15 0D 06 0004 0007 0003 06AF 04BE 100D", "15 0D 06 0004 0007 0003 06AF 04BE 100D"},
    {"16 0004 00F2 0025", "16 0004 00F2 0025"},
    {"17 0003 0006 000E 0003 06 00FF 00FF 00FF", "17 0C 00FE 0ACD 0001 0003 000D 00FF"},
    {"18 04DE", "18 0006 0002 01B8 1284"},
    // These two have the standard's layout, with shorter contents.
    {"11", "11 02 2A FF"},
    {"2B 0E 01 00", "2B 0E 01 01 00 00 02 00 03 414243 01 02 5631"},
    {"01 04A1 0001", "81 02"},
});

Buffer text(std::string_view characters) { return {characters.begin(), characters.end()}; }

void expect_length(Length (*length_of)(Bytes), const Buffer& whole) {
    EXPECT_EQ(length_of(whole).kind, Length::known);
    for (std::size_t size = 0; size <= whole.size(); ++size) {
        const Buffer start(whole.data(), whole.data() + size);  // a copy, so that ASan sees a read past it
        const Length length = length_of(start);
        EXPECT_TRUE(length.kind == Length::need_more || length.size == whole.size()) << size << " bytes";
    }
}

TEST(Examples, NoPrefixGivesAWrongLength) {
    for (const Exchange& example : examples) {
        SCOPED_TRACE(example.request);
        expect_length(request_length, hex(example.request));
        expect_length(reply_length, hex(example.reply));
    }
}

TEST(Examples, AreWellFormedAtTheirOwnLengthOnly) {
    for (const Exchange& example : examples) {
        SCOPED_TRACE(example.request);
        Pdu request = pdu(example.request);
        EXPECT_FALSE(malformed(request));
        for (std::size_t size = 0; size < request.size(); ++size) {
            EXPECT_TRUE(malformed(Pdu(request.bytes().first(size)))) << size;
        }
        request.add_byte(0);
        EXPECT_EQ(malformed(request), Exception::illegal_data_value);
    }
}

TEST(Examples, AreAnsweredByTheirWholeReplyOnly) {
    for (const Exchange& example : examples) {
        SCOPED_TRACE(example.request);
        const Pdu request = pdu(example.request);
        Buffer reply = hex(example.reply);
        EXPECT_TRUE(answers(request, reply));
        for (std::size_t size = 0; size < reply.size(); ++size) {
            EXPECT_TRUE(may_answer(request, Bytes(reply).first(size))) << size;
            EXPECT_FALSE(answers(request, Bytes(reply).first(size))) << size;
        }
        reply.push_back(0);
        EXPECT_FALSE(answers(request, reply));
    }
}

TEST(Reply, ToAnotherRequestIsNoAnswer) {
    for (const Exchange& wrong : {Exchange{"03 0000 0001", "04 02 0001"},
                                  {"03 0000 0001", "84 02"},
                                  {"03 0000 0001", "03 04 0001 0002"},
                                  {"01 0000 0009", "01 01 FF"},
                                  {"06 0001 0003", "06 0002 0003"},
                                  {"10 0001 0001 02 000A", "10 0001 0002"},
                                  {"08 000B 0000", "08 000C 0007"},
                                  {"08 000B 0000", "08 00"},
                                  {"15 09 06 0004 0007 0001 06AF", "15 09 06 0004 0008 0001 06AF"},
                                  {"15 09 06 0004 0007 0001 06AF", "15 00"},
                                  {"2B 0E 01 00", "2B 0D 01 00"},
                                  {"41 00", "42 00"}}) {
        EXPECT_FALSE(answers(pdu(wrong.request), hex(wrong.reply))) << wrong.reply;
    }
}

TEST(Reply, WithPartOfAnIdentificationMayCountAllObjects) {
    EXPECT_TRUE(answers(pdu("2B 0E 01 00"), hex("2B 0E 01 01 FF 02 03 00 03 414243 01 02 5631")));
    EXPECT_TRUE(answers(pdu("2B 0E 01 02"), hex("2B 0E 01 01 00 00 03 02 02 5631")));
    EXPECT_FALSE(answers(pdu("2B 0E 01 02"), hex("2B 0E 01 01 00 00 03 02 02 56")));
}

TEST(Reply, MayReportAnotherStoredValue) { EXPECT_TRUE(answers(pdu("06 0001 FFFF"), hex("06 0001 0064"))); }

TEST(Reply, EchoesNoMoreThanItsRequestHas) {
    EXPECT_TRUE(answers(pdu("08"), hex("08 0000 0000")));
    EXPECT_TRUE(answers(pdu("08 000B 0000"), hex("88 01")));
}

TEST(Reply, OfAnUnknownFunctionHasAnyLength) {
    for (const char* request : {"08 0000 A537", "2B 0D 00", "41"}) {
        EXPECT_EQ(request_length(hex(request)).kind, Length::unknown) << request;
        EXPECT_FALSE(malformed(pdu(request))) << request;
        EXPECT_TRUE(answers(pdu(request), hex(std::string(request) + " 010203"))) << request;
        EXPECT_TRUE(reply_may_repeat(pdu(request))) << request;
    }
}

TEST(Reply, Values) {
    EXPECT_EQ(read_values(pdu("03 006B 0003"), pdu("03 06 022B 0000 0064")), (Values{555, 0, 100}));
    EXPECT_EQ(read_values(pdu("01 0013 0013"), pdu("01 03 CD6B05")),
              (Values{1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 1}));
    EXPECT_EQ(pdu("81 02").exception(), Exception::illegal_data_address);
    EXPECT_FALSE(pdu("01 01 02").exception());
    EXPECT_EQ(Pdu::exception_reply(3, Exception::gateway_target_failed), pdu("83 0B"));
    EXPECT_EQ(acknowledgement(pdu("10 0001 0002 04 000A 0102")), pdu("10 0001 0002"));
    EXPECT_EQ(acknowledgement(pdu("05 00AC FF00")), pdu("05 00AC FF00"));
}

TEST(Request, IsBuiltAsInTheStandard) {
    EXPECT_EQ(make_read(3, 107, 3), pdu("03 006B 0003"));
    EXPECT_EQ(make_write(5, 172, Values{1}), pdu("05 00AC FF00"));
    EXPECT_EQ(make_write(5, 172, Values{0}), pdu("05 00AC 0000"));
    EXPECT_EQ(make_write(6, 1, Values{1}), pdu("06 0001 0001"));
    EXPECT_EQ(make_write(15, 19, Values{1, 0, 1, 1, 0, 0, 1, 1, 1, 0}), pdu("0F 0013 000A 02 CD01"));
    EXPECT_EQ(make_write(16, 1, Values{10, 258}), pdu("10 0001 0002 04 000A 0102"));
    EXPECT_THROW(make_write(15, 0, Values{0, 2}), BadInput);
}

TEST(Request, QuantitiesEndAtTheStandardsLimits) {
    for (const auto& limit :
         {std::pair{1, 2000U}, {2, 2000}, {3, 125}, {4, 125}, {5, 1}, {6, 1}, {15, 1968}, {16, 123}}) {
        const auto function = static_cast<std::uint8_t>(limit.first);
        const auto make = [&](unsigned address, unsigned count) {
            const auto first = static_cast<std::uint16_t>(address);
            return is_read(function) ? make_read(function, first, count)
                                     : make_write(function, first, Values(count));
        };
        const unsigned most = limit.second;
        EXPECT_FALSE(malformed(make(65536 - most, most)));
        EXPECT_THROW(make(0, 0), BadInput);
        EXPECT_THROW(make(0, most + 1), BadInput);
        EXPECT_THROW(make(65535, 2), BadInput);
    }
}

TEST(Request, MalformedGetsTheStandardsException) {
    using enum Exception;
    for (const auto& [request, exception] : {std::pair{"00", illegal_function},
                                             {"83 02", illegal_function},
                                             {"03 0000 0000", illegal_data_value},
                                             {"03 0000 007E", illegal_data_value},
                                             {"01 0000 07D1", illegal_data_value},
                                             {"03 FFFF 0002", illegal_data_address},
                                             {"0F 0000 0009 01 FF", illegal_data_value},
                                             {"10 0000 0001 04 0001 0002", illegal_data_value},
                                             {"10 FFFF 0002 04 0001 0002", illegal_data_address},
                                             {"17 0000 007E 0000 0001 02 0001", illegal_data_value},
                                             {"17 0000 0001 0000 0002 02 0001", illegal_data_value},
                                             {"17 FFFF 0002 0000 0002 02 0001", illegal_data_value},
                                             {"17 0000 007E FFFF 0002 04 0001 0002", illegal_data_value},
                                             {"17 FFFF 0002 0000 0001 02 0001", illegal_data_address},
                                             {"17 0000 0001 FFFF 0002 04 0001 0002", illegal_data_address}}) {
        EXPECT_EQ(malformed(pdu(request)), exception) << request;
    }
}

TEST(Request, AccessNamesSpansAndValues) {
    for (const auto& [request, access] :
         {std::pair{"03 006B 0003", "function 3, address 107-109"},
          {"05 00AC FF00", "function 5, address 172, value 1"},
          {"05 00AC 5500", "function 5, address 172"},
          {"06 FFFF FFFF", "function 6, address 65535, value 65535"},
          {"0F 0013 000A 02 CD01", "function 15, address 19-28, values 1 0 1 1 0 0 1 1 ..."},
          {"16 0004 00F2 0025", "function 22, address 4"},
          {"17 0003 0006 000E 0002 04 00FF 0100", "function 23, address 3-8, address 14-15, values 255 256"},
          {"41 0000 0001", "function 65"}}) {
        EXPECT_EQ(Access(pdu(request)).to_string(), access);
    }
}

TEST(Pdu, HoldsAtMost253Bytes) {
    Pdu full{Buffer(253)};
    EXPECT_THROW(full.add_byte(0), std::length_error);
    EXPECT_THROW(Pdu{Buffer(254)}, std::length_error);
}

TEST(Mbap, TakesTheFirstFrameOnceItIsWhole) {
    Buffer stream;
    append_mbap(stream, 0x1501, UnitId{0xFF}, pdu("03 0004 0001"));
    EXPECT_EQ(stream, hex("1501 0000 0006 FF 03 0004 0001"));
    for (std::size_t size = 0; size < stream.size(); ++size) {
        EXPECT_EQ(parse_mbap(Bytes(stream).first(size)).status, MbapFrame::incomplete) << size;
    }
    append_mbap(stream, 2, UnitId{1}, Pdu(Buffer(253)));
    const MbapFrame frame = parse_mbap(stream);
    EXPECT_EQ(frame.status, MbapFrame::complete);
    EXPECT_EQ(frame.transaction, 0x1501);
    EXPECT_EQ(frame.unit, UnitId{0xFF});
    EXPECT_EQ(Pdu(frame.pdu), pdu("03 0004 0001"));
    EXPECT_EQ(parse_mbap(Bytes(stream).subspan(frame.size())).pdu.size(), 253U);
}

TEST(Mbap, TellsOtherProtocolsFromTheHeader) {
    for (const Buffer& start :
         {hex("0001 0001 0006"), hex("0001 0000 0001"), hex("0001 0000 00FF"), text("GET / ")}) {
        EXPECT_EQ(parse_mbap(start).status, MbapFrame::not_modbus) << to_hex(start);
    }
}

TEST(Rtu, KnownFrames) {
    EXPECT_EQ(encode(Framing::rtu, UnitId{2}, pdu("07")), hex("02 07 4112"));  // MSL 6.2.2
    EXPECT_EQ(encode(Framing::rtu, UnitId{1}, pdu("04 000A 0001")), hex("01 04 000A 0001 11C8"));
    EXPECT_EQ(decode_rtu(hex("01 04 02 0028 B92E")), (Frame{UnitId{1}, pdu("04 02 0028")}));
    EXPECT_EQ(crc16(text("6789"), crc16(text("12345"))), 0x4B37);
    EXPECT_FALSE(decode_rtu(encode(Framing::rtu, UnitId{1}, {})));
}

TEST(Ascii, KnownFrames) {
    EXPECT_EQ(encode(Framing::ascii, UnitId{0x11}, pdu("03 006B 0003")), text(":1103006B00037E\r\n"));
    EXPECT_EQ(decode_ascii(text(":1103006b00037e\r\n")), (Frame{UnitId{0x11}, pdu("03 006B 0003")}));
    for (const char* frame : {"", ":\r\n", ":01FF\r\n", "1103006B00037E\r\n", ":1103006B00037E\n",
                              ":1103006B00037F\r\n", ":1103006B0037E\r\n", ":11 03 006B00037E\r\n"}) {
        EXPECT_FALSE(decode_ascii(text(frame))) << frame;
    }
}

TEST(Serial, LongestFrameSurvivesAndNoFlippedBitChangesIt) {
    const Frame frame{UnitId{247}, Pdu(Buffer(253, 0x5A))};
    for (const Framing framing : {Framing::rtu, Framing::ascii}) {
        const auto decode = framing == Framing::rtu ? decode_rtu : decode_ascii;
        Buffer wire = encode(framing, frame.unit, frame.pdu);
        EXPECT_EQ(wire.size(), framing == Framing::rtu ? max_rtu_size : max_ascii_size);
        EXPECT_EQ(decode(wire), frame);
        for (std::size_t bit = 0; bit < wire.size() * 8; ++bit) {
            wire[bit / 8] ^= low_byte(1U << (bit % 8));
            ASSERT_EQ(decode(wire).value_or(frame), frame) << bit;
            wire[bit / 8] ^= low_byte(1U << (bit % 8));
        }
    }
}

TEST(Line, Timing) {
    const LineSettings even{.baudrate = 19200, .parity = Parity::even};
    EXPECT_EQ(even.to_string(), "19200 8E1");
    EXPECT_EQ(even.transmit_time(192), 110ms);
    EXPECT_EQ(even.silence() / 1us, 2005);
    EXPECT_EQ(LineSettings{.baudrate = 38400}.silence(), 1750us);
    EXPECT_EQ((LineSettings{.baudrate = 110, .stop_bits = 2}.transmit_time(513)), 51300ms);
}

TEST(Line, Settings) {
    EXPECT_EQ(parse_baudrate("115200"), 115200U);
    EXPECT_EQ(parse_baudrate("76800"), 76800U);
    EXPECT_THROW(parse_baudrate("0"), BadInput);
    EXPECT_EQ(parse_parity("E"), Parity::even);
    EXPECT_EQ(parse_parity("Odd"), Parity::odd);
    EXPECT_THROW(parse_parity("mark"), BadInput);
    EXPECT_THROW(parse_parity(""), BadInput);
}

}  // namespace
}  // namespace coilgate::modbus
