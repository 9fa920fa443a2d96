#include <gtest/gtest.h>

#include "base/format.h"

#include <filesystem>

#include "base/text.h"
#include "config/edit/editing.h"
#include "config/file.h"

namespace coilgate::edit {
namespace {

std::string posted(const std::string& file, const std::string& body) {
    return outcome(set_routing(file_of(file), json(body)));
}

std::string with_line_ends(std::string_view text, std::string_view line_end) {
    std::string result;
    for (const char c : text) result += c == '\n' ? line_end : std::string_view(&c, 1);
    return result;
}

const std::string plc = "config link 'plc'\n\toption host '192.0.2.1'\n";
const std::string tls = plc + "\toption ca_cert_path 'ca.pem'\n\toption pool_size '2'\n";

TEST(Routing, ShowsWhatIsInUse) {
    EXPECT_EQ(
        routing_json(file_of(odd_file)),
        json("{`enabled`:true,`diagnostics_enabled`:true,`mappings`:["
             "{`name`:`lan`,`master`:true,`type`:`tcp`,`connection`:{`host`:`LOCALHOST`,`port`:1502},"
             "`link`:`plc`,`policy`:`allow`},"
             "{`name`:`bus`,`type`:`rtu`,`connection`:{`dev`:`ttyUSB0`,`baudrate`:9600,`parity`:`E`,"
             "`databits`:8,`stopbits`:1,`local_echo`:true},`unit_ids`:["
             "{`logical`:1,`physical`:22,`timeout`:900,`min_request_interval`:500},"
             "{`logical`:2,`physical`:23,`timeout`:900,`min_request_interval`:500},"
             "{`logical`:3,`physical`:21,`timeout`:900,`min_request_interval`:500},"
             "{`logical`:10,`physical`:24,`timeout`:900,`min_request_interval`:500}]},"
             "{`name`:`plc`,`type`:`tcp`,`connection`:{`host`:`PLC.example`,`port`:502},`unit_ids`:[30,31]},"
             "{`name`:`safe`,`type`:`tls`,`connection`:{`host`:`192.0.2.8`,`port`:802,"
             "`ca_cert_path`:`ca.pem`},`unit_ids`:[]},"
             "{`name`:`line-2`,`type`:`rtu`,`connection`:{`dev`:`/dev/ttyS2`,`baudrate`:9600,`parity`:`N`,"
             "`databits`:8,`stopbits`:1},`unit_ids`:["
             "{`logical`:50,`physical`:7,`timeout`:5000,`min_request_interval`:500},"
             "{`logical`:51,`physical`:7,`timeout`:5000,`min_request_interval`:500}]}],"
             "`logical_id_failover_mappings`:[{`primary`:50,`failover`:1},{`primary`:51,`failover`:1}]}"));
}

TEST(Routing, GetThenPostChangesNothing) {
    std::vector<std::string> files{"", "# only this", odd_file,
                                   "config link a\noption device /dev/caf\xE9;;\r\n;",
                                   "config link a; package x\noption host \\\n b \\\n"};
    for (const auto& entry : std::filesystem::directory_iterator(COILGATE_SOURCE_DIR "/conf/examples"))
        files.push_back(config::read_file(entry.path()));
    for (const std::string& file : files) {
        EXPECT_EQ(routed(file, "{", "{"), file);
        EXPECT_EQ(ruled(file, "{", "{"), file);
        EXPECT_EQ(posted(file, "{}"), file);
    }
}

TEST(Routing, KeepsEncodingAndLineEnds) {
    using enum config::Encoding;
    const std::string changed = replaced(odd_file, "'ca.pem'\n", "'ca.pem'\n\toption port '803'\n");
    for (const config::Encoding encoding : {utf8, utf16_little, utf16_big}) {
        for (const char* line_end : {"\n", "\r\n", "\r"}) {
            for (const char* mark : {"", "\xEF\xBB\xBF"}) {
                const auto saved = [&](const std::string& text) {
                    return config::encode_text({encoding, mark, with_line_ends(text, line_end), "\x1A"});
                };
                EXPECT_EQ(config::normalise_text(saved(odd_file)), odd_file);
                EXPECT_EQ(routed(saved(odd_file), "802", "803"), saved(changed));
            }
        }
    }
}

TEST(Routing, ChangesOneValueInItsOwnQuoting) {
    EXPECT_EQ(routed(odd_file, "1502", "1503"), replaced(odd_file, "1502", "1503"));
    EXPECT_EQ(routed(odd_file, "`link`:`plc`", "`link`:`bus`"), replaced(odd_file, "`plc`", "`bus`"));
    EXPECT_EQ(routed(odd_file, "ttyUSB0", "ttyUSB1"), replaced(odd_file, "ttyUSB0", "ttyUSB1"));
    EXPECT_EQ(routed(odd_file, "`host`:`LOCALHOST`,", ""),
              replaced(odd_file, " option host LOCALHOST # one line", ""));
    EXPECT_EQ(routed(odd_file, "`diagnostics_enabled`:true", "`diagnostics_enabled`:false"),
              replaced(odd_file, "'lo'\n", "'lo'\n\toption diagnostics '0'\n"));
}

TEST(Routing, AddsToAFileWithoutALastLineEnd) {
    const std::string added = "\n\nconfig gateway\n\toption enabled '0'\n";
    for (const std::string end :
         {"config rule", "config rule;", "config rule # a;", "# text", "config rule \\\n"})
        EXPECT_EQ(posted(end, "{`enabled`:false}"), end + added);
    EXPECT_EQ(posted("config link a\noption device b\\", "{`enabled`:false}"),
              "config link a\noption device b\\\\" + added);
}

TEST(Routing, APostedValueCannotAddAnOption) {
    const std::string file = "config link 'bus'\n\toption device '/dev/a'\n";
    EXPECT_EQ(routed(file, "/dev/a", "/x'; option retries '9"),
              "config link 'bus'\n\toption device '/x'\\''; option retries '\\''9'\n");
    EXPECT_EQ(routed("config link bus\noption device a\n", "`a`", "`a;#\\\\`"),
              "config link bus\noption device 'a;#\\'\n");
    for (const std::string control : {"\\n", "\\r", "\\u0000"}) {
        EXPECT_EQ(routed(file, "/dev/a", "/x'" + control + "option retries '9"),
                  "mappings[0].connection.dev: it cannot hold a line break or another control character\n");
    }
    EXPECT_EQ(routed(file, "`bus`", "`a';config b`"),
              "mappings[0].name: the name 'a';config b' may hold only letters, digits and '_'\n");
}

TEST(Routing, MatchesByAddressAndMakesUpNames) {
    EXPECT_EQ(posted(tls,
                     "{`mappings`:[{`connection`:{`host`:`192.0.2.2`}},"
                     "{`connection`:{`host`:`192.0.2.1`,`port`:802},`unit_ids`:[3,1,2]}]}"),
              tls +
                  "\nconfig link 'link1'\n\toption type 'tcp'\n\toption host '192.0.2.2'\n"
                  "\nconfig unit\n\toption logical '1-3'\n\toption link 'plc'\n");
    const std::string two =
        plc + "config link b\noption host 192.0.2.1\nconfig unit\noption logical 5\noption link b\n";
    EXPECT_EQ(posted(two,
                     "{`mappings`:[{`connection`:{`host`:`192.0.2.1`},`unit_ids`:[5]},"
                     "{`connection`:{`host`:`192.0.2.1`}}]}"),
              two);
}

TEST(Routing, TlsEndsOnlyWhenTheTypeSaysSo) {
    EXPECT_EQ(posted(tls, "{`mappings`:[{`name`:`plc`,`connection`:{`host`:`b`}}]}"),
              replaced(tls, "192.0.2.1", "b"));
    EXPECT_EQ(posted(tls, "{`mappings`:[{`name`:`plc`,`connection`:{`host`:`b`,`ca_cert_path`:null}}]}"),
              "config link 'plc'\n\toption host 'b'\n\toption pool_size '2'\n\toption type 'tls'\n");
    for (const std::string body : {"{`name`:`plc`,`connection`:{`dev`:`/a`}}", "{`connection`:{`host`:`b`}}"})
        EXPECT_TRUE(posted(tls, "{`mappings`:[" + body + "]}").starts_with("mappings[0].type: ")) << body;
    EXPECT_EQ(routed(tls, "`tls`", "`rtu_over_tcp`"),
              plc + "\toption port '802'\n\toption type 'rtu_over_tcp'\n");
}

TEST(Routing, ANewTypeRemovesWhatNoLongerFits) {
    const std::string file =
        "config link 'a'\n\toption device '/a'\n\t# Slow.\n\toption broadcast_delay '9'\n\toption retries "
        "'1'\n"
        "config unit\n\toption logical '1'\n\toption link 'a'\n\toption parity 'odd'\n";
    EXPECT_EQ(posted(file, "{`mappings`:[{`name`:`a`,`connection`:{`host`:`b`},`unit_ids`:[1]}]}"),
              "config link 'a'\n\t# Slow.\n\toption retries '1'\n\toption host 'b'\n"
              "config unit\n\toption logical '1'\n\toption link 'a'\n");
}

TEST(Routing, RenamingKeepsTheSectionAndItsUnits) {
    const std::string file = tls + "config unit\n\toption logical '1'\n\toption link 'plc'\n";
    EXPECT_EQ(routed(file, "`plc`", "`new`"), replaced(replaced(file, "plc", "new"), "plc", "new"));
}

TEST(Routing, WhatIsNamedElsewhereCannotGo) {
    const std::string file = plc + "config rule 'r'\n\toption link 'plc'\n";
    EXPECT_EQ(routed(file, "192.0.2.1", "b"), replaced(file, "192.0.2.1", "b"));
    EXPECT_EQ(posted(file, "{`mappings`:[]}"), "mappings: link 'plc' cannot be deleted: rule 'r' names it\n");
    EXPECT_EQ(routed(file, "`plc`", "`b`"),
              "mappings[0].name: link 'plc' cannot be renamed: rule 'r' names it\n");
    EXPECT_EQ(posted("config listener a\nconfig rule r\noption via a\noption enabled 0\n", "{`mappings`:[]}"),
              "mappings: listener 'a' cannot be deleted: rule 'r', which is switched off, names it\n");
    EXPECT_EQ(posted(plc + "config listener a\noption link plc\n",
                     "{`mappings`:[{`master`:true,`connection`:{}}]}"),
              "mappings: link 'plc' cannot be deleted: listener 'a' names it\n");
}

TEST(Routing, AUnitThatADeviceUsesCannotGo) {
    const std::string file =
        "config link a\noption host a\nconfig unit\noption logical 1\noption link a\n"
        "config device meter\noption unit 1\noption profile eastron-sdm120\n";
    EXPECT_EQ(posted(file, "{`mappings`:[]}"),
              "mappings: unit 1 cannot be deleted: device 'meter' uses it\n");
    EXPECT_EQ(ruled(file, "`meter`:null", "`meter`:`deny`"), file + "option policy 'deny'\n");
}

TEST(Routing, DeletingTakesASectionsOwnComments) {
    EXPECT_EQ(
        posted("# Site\n" + plc + "\n# Free\n\n# Of b\nconfig link b\noption host b\n# End of b\n\n# Last\n",
               "{`mappings`:[]}"),
        "# Site\n\n# Free\n\n\n# Last\n");
}

TEST(Routing, OneUnitOfASetLeavesWithTheOtherOptions) {
    const std::string kept = replaced(replaced(odd_file, "\tlist logical '10'\n", ""), "21-24", "21-23");
    EXPECT_EQ(
        routed(odd_file, "24,`timeout`:900", "24,`timeout`:100"),
        replaced(
            kept, "after '5'\n",
            "after '5'\n\nconfig unit\n\toption logical '10'\n\toption link 'bus'\n\toption physical '24'\n"
            "\toption baudrate '19200'\n\toption offline_after '5'\n\toption timeout '100'\n"));
    EXPECT_EQ(routed(odd_file, "`logical`:10", "`logical`:11"), replaced(odd_file, "'10'", "'11'"));
    EXPECT_EQ(routed(odd_file, "[30,31]", "[30]"), replaced(odd_file, "30-31", "30"));
}

TEST(Routing, OptionsFollowTheDeviceWhenUnitsAreRenumbered) {
    const auto file = [](int first, int second) {
        return plc + fmt::format(
                         "config unit\n\toption logical '{}'\n\toption link 'plc'\n\toption physical '8'\n"
                         "config unit\n\toption logical '{}'\n\toption link 'plc'\n\toption physical '9'\n"
                         "\toption failover_writes 'always'\n",
                         first, second);
    };
    EXPECT_EQ(posted(file(1, 2),
                     "{`mappings`:[{`name`:`plc`,`connection`:{`host`:`192.0.2.1`},`unit_ids`:["
                     "{`logical`:2,`physical`:8},{`logical`:3,`physical`:9}]}]}"),
              file(2, 3));
}

const std::string key_a(64, 'a');
const std::string key_b(64, 'b');
const std::string broker = "config mqtt\n\n";
const std::string room = "config peer 'room' # theirs\n\toption fingerprint 'AA:" + key_a.substr(2) + "'\n";

TEST(Routing, ALinkToAPeer) {
    const std::string site = "config link 'plc'\n\toption fingerprint '" + key_a + "'\n";
    EXPECT_EQ(routed(broker + plc, "`type`:`tcp`,`connection`:{`host`:`192.0.2.1`,`port`:502}",
                     "`connection`:{`fingerprint`:`" + key_a + "`}"),
              broker + site);
    EXPECT_EQ(routed(broker + site, "`name`:`plc`,", ""), broker + site);
    EXPECT_EQ(routed(broker + site, "`type`:`peer`,`connection`:{`fingerprint`:`" + key_a + "`}",
                     "`connection`:{`host`:`192.0.2.1`}"),
              broker + plc);
    EXPECT_EQ(routed(broker + site, key_a, "ab"),
              "mappings[0].connection.fingerprint: 'ab' is not the 64 hex digits that 'coilgate fingerprint' "
              "prints\n");
}

TEST(Routing, PeersKeepTheirSectionsAndTheirRules) {
    EXPECT_EQ(routed(broker + room, "", ""), broker + room);
    EXPECT_EQ(posted(broker + room, "{`mappings`:[]}"), broker + room);
    EXPECT_EQ(routed(broker + room, "`room`", "`hall`"), broker + replaced(room, "room", "hall"));
    EXPECT_EQ(routed(broker + room, "`}]", "`},{`name`:`b`,`fingerprint`:`" + key_b + "`}]"),
              broker + room + "\nconfig peer 'b'\n\toption fingerprint '" + key_b + "'\n");
    EXPECT_EQ(routed(broker + room, "`}]", "`},{`name`:`b`,`fingerprint`:`" + key_a + "`}]"),
              "peers[1].fingerprint: peer 'room' has it already\n");
    EXPECT_EQ(routed(broker + room, "`}]", "`},{`name`:`room`,`fingerprint`:`" + key_b + "`}]"),
              "peers[1].name: the name 'room' is taken\n");
    EXPECT_EQ(posted(broker + room + "config rule 'r'\noption peer room\noption enabled 0\n", "{`peers`:[]}"),
              "peers: peer 'room' cannot be deleted: rule 'r' names it\n");
}

TEST(Routing, EachProblemHasItsPath) {
    EXPECT_EQ(posted("",
                     "{`enabled`:1,`enabled`:true,`mapings`:[],`mappings`:["
                     "{`connection`:{`host`:`a`,`port`:70000},`unit_ids`:[1,{`logical`:1},256,`2`]},"
                     "{`connection`:{`dev`:`/a`,`baudrate`:9,`port`:1}},"
                     "{`master`:true,`connection`:{`fingerprint`:`ab`}},7,{`connection`:{}}],"
                     "`logical_id_failover_mappings`:[{`primary`:1,`failover`:1},{`primary`:9}]}"),
              "enabled: this member is given twice\n"
              "mapings: unknown member 'mapings'; did you mean 'mappings'?\n"
              "enabled: it must be true or false\n"
              "mappings[2].connection.fingerprint: a listener has none; list a gateway that may use this one "
              "under 'peers'\n"
              "mappings[3]: it must be an object\n"
              "mappings[0].unit_ids[1].logical: logical ID 1 is taken by mappings[0].unit_ids[0]\n"
              "mappings[0].unit_ids[2]: '256' is not a whole number from 0 to 255\n"
              "mappings[0].unit_ids[3]: it must be a number\n"
              "mappings[1].connection.port: type 'rtu' has no port\n"
              "mappings[4].connection.host: type 'tcp' needs it\n"
              "logical_id_failover_mappings[0].failover: the failover of unit 1 is a cycle: it leads back to "
              "itself\n"
              "logical_id_failover_mappings[1].primary: no unit has the logical ID 9\n"
              "logical_id_failover_mappings[1].failover: a value is required\n"
              "mappings[0].connection.port: '70000' is not a whole number from 1 to 65535\n"
              "mappings[1].connection.baudrate: '9' is not a whole number from 50 to 12000000\n");
    EXPECT_EQ(posted("",
                     "{`mappings`:[{`master`:true,`connection`:{}},{`master`:true,`connection`:{`port`:502},"
                     "`link`:`x`}]}"),
              "mappings[1].connection.port: listener 'listener1' uses this port already\n"
              "mappings[1].link: there is no link 'x'\n");
    EXPECT_EQ(routed(odd_file, "`safe`", "`spare`"), "mappings[3].name: the name 'spare' is taken\n");
    EXPECT_EQ(listed(set_routing(file_of(tls), routing_json(file_of(tls))).warnings),
              "mappings[0].connection.ca_cert_path: /dev/ca.pem is not there\n");
}

TEST(Routing, RefusesWhatIsNotJsonOrTooMuchOfIt) {
    EXPECT_EQ(posted("", "{\n,"), ": it is not JSON, from byte 3 on, in line 2\n");
    EXPECT_EQ(posted("", "[]"), ": it must be an object\n");
    EXPECT_EQ(posted("", std::string(32, '[') + std::string(32, ']')), ": it must be an object\n");
    EXPECT_EQ(posted("", std::string(33, '[')), ": the JSON is nested over 32 deep\n");
    std::string many = "[";
    while (many.size() < 100'001) many += "1,";
    EXPECT_EQ(posted("", many), ": the JSON has over 50000 values\n");
    EXPECT_THROW(routing_json(file_of("config nonsense")), BadInput);
}

}  // namespace
}  // namespace coilgate::edit
