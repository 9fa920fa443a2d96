#include "import/import.h"

#include <gtest/gtest.h>

#include "config/edit/editing.h"

namespace coilgate::importers {
namespace {

using namespace edit;

Edited imported(const std::string& text) { return import_file(file_of(json(text))); }

TEST(Import, MbusdsDefaultsAreWrittenOut) {
    EXPECT_EQ(
        outcome(imported("device = /dev/null")),
        "config listener 'lan'\n\toption type 'tcp'\n\toption host '0.0.0.0'\n\toption port '502'\n"
        "\toption max_clients '32'\n\toption idle_timeout '60000'\n\toption link 'bus'\n"
        "\toption deadline '4400'\n\n"
        "config link 'bus'\n\toption type 'rtu'\n\toption device '/dev/null'\n\toption baudrate '19200'\n"
        "\toption data_bits '8'\n\toption parity 'none'\n\toption stop_bits '1'\n\toption timeout '500'\n"
        "\toption request_delay '100'\n\toption retries '3'\n");
}

TEST(Import, MbusdsSettingsCarryOver) {
    const Edited edited =
        imported("#" + std::string(300, 'x') +
                 "\ndevice=/dev/null\n  mode = 8E2\n\tport = 0x1F7 # hex\nwait = 010\nretries = 0\n"
                 "trx_control = RTS_0\nreplyonbroadcast = Y\nloglevel = 0\naddress = ::1\n");
    const config::Config config = edited.config.value_or(config::Config{});
    EXPECT_EQ(config.gateway.log_level, log::Level::error);
    EXPECT_EQ(config.listeners.at(0).address(), "[::1]:503");
    EXPECT_TRUE(config.listeners.at(0).broadcast_reply);
    EXPECT_EQ(config.links.at(0).line.to_string(), "19200 8E2");
    EXPECT_EQ(config.links.at(0).rs485, config::Rs485::rts_inverted);
    EXPECT_EQ(config.links.at(0).timeout, 8ms);
    EXPECT_EQ(listed(edited.warnings), "line 5: wait: mbusd reads this as octal: 8\n");
}

TEST(Import, NamesWhatMbusdDoesAndThisDoesNot) {
    const Edited edited = imported(
        "device = /dev/null\nlogfile = a.log\ntrx_control = sysfs_1\ntrx_sysfile = /a\nretries = 15\ncolour "
        "= red\n"
        "enable_rs485 = true\n");
    std::string places;
    for (const Finding& warning : edited.warnings) places += warning.path + ", ";
    EXPECT_EQ(
        places,
        "line 6: colour, line 2: logfile, line 7: enable_rs485, line 3: trx_control, line 4: trx_sysfile, "
        "line 5: retries, line 5: retries, ");
    EXPECT_NE(edited.bytes.find("retries '10'"), std::string::npos);
}

TEST(Import, WarnsOfMbusdsDefaultDevice) {
    EXPECT_TRUE(listed(imported("port = 502").warnings).starts_with("device: the file gives none"));
}

TEST(Import, BadMbusdLinesAreErrors) {
    EXPECT_EQ(outcome(imported("port = 5o2\nmode = 7n1\nspeed\ndevice = /" + std::string(200, 'a'))),
              "line 3: a line of mbusd.conf is written as: name = value\n"
              "line 4: the line is longer than 197 bytes\n"
              "line 1: port: '5o2' is not a number from 1 to 65535\n"
              "line 2: mode: '7n1' is not a mode such as 8n1 or 8e2\n");
    EXPECT_TRUE(outcome(imported("speed = 9")).starts_with("line 1: speed: '9' "));
    const std::string longest = "/" + std::string(189, 'a');
    EXPECT_NE(imported("device=" + longest).bytes.find("'" + longest + "'"), std::string::npos);
    EXPECT_TRUE(outcome(imported("config link 'a'\n")).starts_with(": this is neither"));
}

TEST(Import, RoutingLeavesOutWhatHasNoEquivalent) {
    const Edited edited = imported(
        "\xEF\xBB\xBF{`mappings`:[{`connection`:{`host`:`a`},`unit_ids`:[1],`types`:1},"
        "{`master`:true,`connection`:{`fingerprint`:`ab`}}],"
        "`logical_id_failover_mappings`:[{`primary`:1,`failover`:2}]}");
    EXPECT_EQ(outcome(edited),
              "config link 'link1'\n\toption type 'tcp'\n\toption host 'a'\n\n"
              "config unit\n\toption logical '1'\n\toption link 'link1'\n");
    EXPECT_EQ(
        listed(edited.warnings),
        "mappings[0].types: not carried over: unknown member 'types'; did you mean 'type'?\n"
        "mappings[1].connection.fingerprint: not carried over: a listener has none; list a gateway that "
        "may use this one under 'peers'\n"
        "logical_id_failover_mappings[0].failover: not carried over: no unit has the logical ID 2\n");
    EXPECT_EQ(outcome(imported("{`name`:`a`}")), "mappings: a value is required\n");
}

TEST(Import, AForeignFingerprintSwitchesItsLinkOffAndLeavesTheStandIn) {
    const Edited edited = imported(
        "{`mappings`:[{`connection`:{`fingerprint`:`0123456789abcdef0123`},`unit_ids`:[1]},"
        "{`connection`:{`host`:`127.0.0.1`},`unit_ids`:[2]}],`logical_id_failover_mappings`:[{`primary`:1,`"
        "failover`:2}]}");
    ASSERT_TRUE(edited.config) << outcome(edited);
    EXPECT_EQ(edited.config->switched_off.units.at(0).failover, modbus::UnitId{2});
    EXPECT_NE(edited.warnings.at(0).message.find("Run 'coilgate fingerprint'"), std::string::npos);
}

TEST(Import, APeerGetsABrokerToBeFilledIn) {
    const std::string fingerprint(64, 'a');
    const Edited edited = imported("{`mappings`:[{`connection`:{`fingerprint`:`" + fingerprint + "`}}]}");
    EXPECT_EQ(outcome(edited), "config link 'link1'\n\toption type 'peer'\n\toption fingerprint '" +
                                   fingerprint + "'\n\nconfig mqtt\n\toption host 'localhost'\n");
    EXPECT_EQ(listed(edited.warnings), ": peers meet at a broker: give its host in the mqtt section\n");
}

}  // namespace
}  // namespace coilgate::importers
