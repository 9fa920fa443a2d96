// Register tables.
#include <gtest/gtest.h>

#include "import/importing.h"

namespace coilgate::importers {
namespace {

using profile::Table;

const Choices plain{Addresses::zero, Table::holding};

/// The points of a table in one line, or else its notes.
std::string points_of(const std::string& text, const Choices& choices = plain) {
    const Outcome outcome = outcome_of(text, choices);
    return outcome.summary();
}

/// The keys behind the address, of a row at 1 with one more cell.
std::string keys_of(const std::string& heading, const std::string& cell) {
    const std::string text = points_of(fmt::format("name\taddress\t{}\np\t1\t{}\n", heading, cell));
    return text.starts_with("p holding 1 ") ? text.substr(12) : text;
}

TEST(Tables, AreReadAsPeopleSaveThem) {
    const Outcome outcome = outcome_of(
        "Z\xE4hler XY, Stand 2020\r\n\r\n;;\r\nRegister;Bezeichnung;Datentyp;Faktor;Einheit\r\n"
        "30001;\"Au\xDF"
        "en; \"\"Nord\"\"\r\nseite\";s16;0,1;\xB0"
        "C\r\n"
        "30002;\"5 Zoll;U16;;\r\nfoo;bar\r\n40003;Z\xE4hler;U32;0,01;KW/h\r\n",
        {Addresses::reference});
    EXPECT_EQ(outcome.points,
              (Points{"aussen_nord_seite input 0 int16 scale=0.1 unit=°C class=temperature",
                      "5_zoll input 1 uint16", "zaehler holding 2 uint32 scale=0.01 unit=kWh class=energy"}));
    EXPECT_PRED2(says, outcome.imported.units[0].profile, "label = Außen, \"Nord\" seite\n");
    EXPECT_PRED2(says, outcome.notes, "8: left out: 'foo' is no address");
    EXPECT_PRED2(says, outcome.notes, "taken as ABCD");
}

TEST(Tables, WhatDecidesAValueIsAskedFor) {
    const std::string table = "name,address,type\npower,30775,s32\n";
    for (const char* part : {"--addresses zero, it is address 30775", "--addresses one, address 30774",
                             "--addresses reference, input address 774", "--table holding"})
        EXPECT_PRED2(says, points_of(table, {}), part);
    EXPECT_FALSE(says(points_of(table, {Addresses::zero}), "--addresses"));
    EXPECT_EQ(points_of(table, {Addresses::one, Table::input, "CDAB"}),
              "device order=CDAB; power input 30774 int32");
    EXPECT_EQ(points_of(table, {Addresses::reference, Table::holding}), "power input 774 int32");
    EXPECT_PRED2(says, points_of("name,address,table\na,7,input\n", {}), "--addresses one, address 6");
    EXPECT_PRED2(says, points_of("name,address\nx,0\na,40001\nb,40002\n", {{}, Table::input}), "--addresses");
    EXPECT_PRED2(says, points_of("name,address\na,0010\nb,0012\n"), "--columns hex=2");
    EXPECT_PRED2(says, points_of("name,address,scale\na,1,10\nb,2,100\nc,3,10\n"), "--columns divisor=3");
    EXPECT_PRED2(says, points_of("name,address,scale factor\na,1,-1\n"), "--columns exponent=3");
    EXPECT_PRED2(says, points_of("a,1,u16\n"), "--columns");
}

TEST(Tables, FlagsFillInOnlyWhatTheFileDoesNotSay) {
    const Choices wrong{Addresses::one, Table::coil, "DCBA"};
    for (const auto& [text, points] : std::vector<std::pair<std::string, std::string>>{
             {"name,address,register type,type\na,0,Input,floatsw", "a input 0 float32 order=CDAB"},
             {"name,address,type\na,400001,uint16be", "a holding 0 uint16 order=ABCD"},
             {"name,register,address (hex)\na,30011,000A", "a input 10 uint16"},
             {"name,register,address,function code\na,8,7,\"0x03, 0x10\"", "a holding 7 uint16"},
             {"name,PDU address,type\na,7,holding", "a holding 7 uint16"},
             {"Input registers\nname,offset\na,7\nHolding registers\nb,7",
              "a input 7 uint16; b holding 7 uint16"},
         })
        EXPECT_EQ(points_of(text, wrong), "device order=DCBA; " + points);
    EXPECT_EQ(points_of("name,address\na,0x1F\nb,20h\nc,x21", {{}, Table::coil}),
              "a coil 31; b coil 32; c coil 33");
    EXPECT_EQ(points_of("name,address\na,0010\nb,001A"), "a holding 16 uint16; b holding 26 uint16");
}

TEST(Tables, ColumnsThatOnlyLookAlikeDecideNothing) {
    const Choices reference{Addresses::reference, Table::input};
    for (const auto& [text, points] : std::vector<std::pair<std::string, std::string>>{
             {"name,address from,address to,type\na,40011,40012,u32", "a holding 10 uint32"},
             {"register,offset,name\n40001,0,a\n40002,1,b", "a holding 0 uint16; b holding 1 uint16"},
             {"address,name,type,decimals,resolution\n30001,a,float,1,0.1", "a input 0 float32 precision=1"},
             {"address,name,unit,decimals\n30001,a,0.1K,3", "a input 0 uint16 precision=3 scale=0.1 unit=K"},
             {"address,name,multiplier,divisor\n30001,a,2,10", "a input 0 uint16 scale=0.2"},
             {"address,name\n0x0010,a\n4x0001,b", "a coil 9; b holding 0 uint16"},
             {"address,name,type,signed,step size\n30001,a,16 bit,yes,2", "a input 0 int16"},
             {"address,name,conversion\n30001,a,x/10\n30002,b (0.5K)",
              "a input 0 uint16 scale=0.1; b_0_5k input 1 uint16 scale=0.5 unit=K"},
             {"address,name\n30001,Fan low\n30002,Fan high",
              "fan_low input 0 uint16; fan_high input 1 uint16"},
         })
        EXPECT_EQ(points_of(text, reference), points);
    EXPECT_EQ(
        points_of(
            "Coils\naddress,name\n0,a\nOther values\naddress,name\n0,b\nValues (FC04)\naddress,name\n0,c"),
        "a coil 0; b holding 0 uint16; c input 0 uint16");
    for (const char* text : {"name,address,scale\na,1,10", "name,address,precision\na,1,2",
                             "name,address,factor\na,1,10\nb,2,10\nc,3,10",
                             "name,address,register type\na,1,3", "name,register low,register high\na,1,2"})
        EXPECT_PRED2(says, points_of(text), "error: the ");
    EXPECT_PRED2(says, outcome_of("name,address,Kanal\na,0,1", plain).notes, "not used: 'Kanal'");
}

TEST(Tables, ColumnsCanBeAssigned) {
    EXPECT_EQ(
        points_of("Export 1.0\nTitle;ID;Size\nv;3;s16\n", {Addresses::zero, Table::input, "", "address=ID"}),
        "v input 3 int16");
    EXPECT_EQ(
        points_of("/V,d,3,uint16,10\n", {Addresses::zero, Table::input, "", "name,-,address,type,divisor"}),
        "v input 3 uint16 scale=0.1");
    EXPECT_EQ(points_of("Name,Reg,Factor\nv,3,-2\n", {Addresses::zero, Table::input, "", "exponent=Factor"}),
              "v input 3 uint16 scale=0.01");
    EXPECT_PRED2(says, points_of("a,1\n", {.columns = "name,wrong"}), "'wrong' is none of");
}

TEST(Tables, CellsHaveManySpellings) {
    for (const auto& [heading, cell, keys] : std::vector<std::array<std::string, 3>>{
             {"type", "U16", "uint16"},
             {"type", "SHORT", "int16"},
             {"Data Type", "Signed 32", "int32"},
             {"type", "uint32_t", "uint32"},
             {"format", "floatbe", "float32 order=ABCD"},
             {"type", "uint32sw", "uint32 order=CDAB"},
             {"type", "uint16le", "uint16 order=DCBA"},
             {"type", "double", "float64"},
             {"type", "int8", "int16 bits=0-7"},
             {"type", "string[6]", "string quantity=6"},
             {"type", "STR32", "string quantity=16"},
             {"size", "4 bytes", "uint32"},
             {"gain", "100", "uint16 scale=0.01"},
             {"gain", "0.1", "uint16 scale=0.1"},
             {"Teiler", "3", "uint16 scale=0.333333333333333"},
             {"factor", "1/10", "uint16 scale=0.1"},
             {"factor", "x10", "uint16 scale=10"},
             {"factor", "10^-2", "uint16 scale=0.01"},
             {"decimals", "2", "uint16 scale=0.01"},
             {"unit", "0.1V", "uint16 scale=0.1 unit=V class=voltage"},
             {"unit", "10mA", "uint16 scale=10 unit=mA class=current"},
             {"unit", "Hz/100", "uint16 scale=0.01 unit=Hz class=frequency"},
             {"unit", "m3", "uint16 unit=m³"},
             {"unit", "0=Off;1=On: day", "uint16 states=0:Off, 1:On - day, *:other"},
             {"formula", "x>600?0:x*0.5", "uint16 scale=0.5 valid_max=300"},
             {"bit", "3", "bit=3"},
         })
        EXPECT_EQ(keys_of(heading, cell), keys) << heading << ' ' << cell;
    for (const auto& [heading, cell, reason] : std::vector<std::array<std::string, 3>>{
             {"type", "in16", "is not known"},
             {"type", "ascii", "gives no length"},
             {"unit", "V*10", "seems to hold a scale"},
             {"unit", "01.c", "seems to hold a scale"},
             {"factor", "1,000", "group thousands"},
             {"factor", "see note", "is not a number"},
             {"formula", "x*x", "more than a scale"},
             {"access", "WO", "needs --writable"},
             {"byte order", "little", "is none of"},
         })
        EXPECT_PRED2(says, keys_of(heading, cell), reason);
    EXPECT_EQ(points_of("name;address;type\nZa\xCC\x88hler;30.775\nb;1 200\nc;100,101;uint"),
              "zaehler holding 30775 uint16; b holding 1200 uint16; c holding 100 uint32");
    EXPECT_EQ(points_of("name;address;Teiler\na;1;1.000\nb;2;0,5"),
              "a holding 1 uint16 scale=0.001; b holding 2 uint16 scale=2");
}

TEST(Tables, RowsMayBelongTogether) {
    EXPECT_EQ(
        points_of("name,register,unit,type\nE_all L,0,0.1kWh\nE_all H,1,0.1kWh\nLimit L,2,W\nLimit H,3,W\n"
                  "t (high word),4\nt (low word),9\nSOC,5,,8bit\nSOH,5.b8,,8bit\nSN,10~14,,ASCII"),
        "e_all holding 0 uint32 order=CDAB scale=0.1 unit=kWh class=energy; "
        "limit_l holding 2 uint16 unit=W class=power; limit_h holding 3 uint16 unit=W class=power; "
        "t holding 4 second_address=9 uint32 order=ABCD; soc holding 5 uint16 bits=0-7; "
        "soh holding 5 uint16 bits=8-15; sn holding 10 string quantity=5");
    EXPECT_EQ(
        points_of(
            "_address\tname\tfactor\tformula\n40083\tW\t5\tx * Math.pow(10, sf['40084'] - 3)\n40084\tf\n"
            "40085\tlost\t\tx*Math.pow(10,sf['9'])"),
        "w holding 40083 uint16 scale=0.001 scale_from=f; f holding 40084 int16");
}

TEST(Tables, PointsAreReadOnlyUnlessAskedFor) {
    const std::string table = "name,address,access,min,max\na,1,RW,0,9\nb,2,R\nc,3,R/W,low\n";
    EXPECT_FALSE(says(points_of(table), "writable"));
    EXPECT_EQ(points_of(table, {Addresses::zero, Table::holding, "", "", "", true}),
              "a holding 1 uint16 min=0 max=9 writable=yes; b holding 2 uint16; c holding 3 uint16");
}

TEST(Tables, TextStaysText) {
    EXPECT_EQ(
        points_of(
            "name,address,unit\ndevice,1\nA,2\na,3\na_2,4\n电压,5\n\"x]\ndecode = 1\",6,\"u\nwritable\"\n"),
        "device_2 holding 1 uint16; a holding 2 uint16; a_2 holding 3 uint16; a_2_2 holding 4 uint16; "
        "holding_5 holding 5 uint16; x_decode_1 holding 6 uint16 unit=u writable");
}

TEST(Tables, TheFullestUnitComesFirst) {
    const Imported imported = outcome_of("name,address,slave\na,0,1\nb,0,7\nc,1,7\n", plain).imported;
    ASSERT_EQ(imported.units.size(), 2U);
    EXPECT_EQ(std::tuple(imported.units[0].id, imported.units[0].points), std::tuple(7, 2U));
}

}  // namespace
}  // namespace coilgate::importers
