// To keep the cases short they use UCI's one-letter keywords, and ';' for statements that share a line.
#include <gtest/gtest.h>

#include "base/text.h"
#include "config/loading.h"
#include "config/schema.h"

namespace coilgate::config {
namespace {

using modbus::UnitId;

/// Loads `text` above a few sections for it to refer to.
Loaded load(const std::string& text) {
    return load_text(text + R"(
        c link plc; o host 127.0.0.1; o port 5020
        c link bus; o device /dev/null; o baudrate 19200; o parity even; o timeout 700
        c link spare; o enabled 0
        c listener scada; o host 127.0.0.1; o port 5021; o policy deny)",
                     "f");
}

/// A file with exactly one problem, its line, and a part of its text.
struct Case {
    const char* text;
    unsigned line;
    const char* part;
};

void expect_each(bool error, std::initializer_list<Case> cases) {
    for (const Case& each : cases) {
        const Loaded loaded = load(each.text);
        const std::string text = report(loaded);
        const bool right =
            loaded.config.has_value() != error && loaded.problems.size() == 1 &&
            text.starts_with(fmt::format("f:{}: {}: ", each.line, error ? "error" : "warning")) &&
            text.find(each.part) != std::string::npos;
        EXPECT_TRUE(right) << each.text << "\ngave\n"
                           << text << "and not line " << each.line << ": " << each.part;
    }
}

void expect_errors(std::initializer_list<Case> cases) { expect_each(true, cases); }
void expect_warnings(std::initializer_list<Case> cases) { expect_each(false, cases); }

TEST(Errors, TyposGetTheNearestName) {
    expect_errors({
        {"\nc listner x", 2, "unknown section type 'listner'; did you mean 'listener'?"},
        {"c rule\no fuction 3", 2, "unknown option 'fuction' in section 'rule'; did you mean 'function'?"},
        {"c rule\no Action deny", 2, "did you mean 'action'?"},
        {"c rule\no enable 0", 2, "did you mean 'enabled'?"},
        {"c rule; o enabled 0\no slave 1", 2, "did you mean 'slave_id'?"},
        {"c mqtt\no ca_cert_pth x", 2, "did you mean 'ca_cert_path'?"},
        {"c rule\no action denny", 2, "'denny' is not one of allow, deny; did you mean 'deny'?"},
        {"c rule\no function raed", 2, "did you mean 'read'?"},
        {"c mqtt\no tls ture", 2, "did you mean 'true'?"},
        {"c link x\no type rtu-over-tcp", 2, "did you mean 'rtu_over_tcp'?"},
        {"c unit; o logical 1\no link plx", 2, "there is no link 'plx'; did you mean 'plc'?"},
        {"c listener x\no link buss", 2, "did you mean 'bus'?"},
        {"c rule\nl link plc\nl link buss", 3, "did you mean 'bus'?"},
        {"c rule\nl via mqtt\nl via scadda", 3, "there is no door 'scadda'; did you mean 'scada'?"},
        {"c rule; o action deny\no via all", 2, "did you mean 'any'?"},
    });
}

TEST(Errors, Repetition) {
    expect_errors({
        {"c mqtt\no port 1\no port 1", 3, "port: it is repeated: line 2"},
        {"c rule\no slave_id 1\no slave_id 2", 3, "write 'list' on each line"},
        {"c rule\no slave_id 1\nl slave_id 2", 3, "repeated"},
        {"c rule\nl action deny", 2, "it takes one value"},
        {"c mqtt; o verify 1\no verify_ca_cert 1", 2, "give only one"},
        {"c gateway\nc gateway", 2, "line 1 has a gateway section already"},
        {"c mqtt\nc mqtt", 2, "only one mqtt section"},
        {"c serial_gateway; o id plc; o enabled 0", 2, "the name 'plc' is taken by line 1"},
    });
}

TEST(Errors, NoOptionOfARuleMayBeEmpty) {
    for (const SectionOption& each : schema_of("rule").options) {
        const std::string_view option = each->name;
        for (const char* value : {"", "''", "' '"}) {
            EXPECT_EQ(report(load(fmt::format("c rule\no {} {}", option, value))),
                      fmt::format("f:2: error: {}: the value is empty\n", option));
        }
    }
}

TEST(Errors, ReservedNames) {
    for (const char* name : {"mqtt", "peer", "points", "bacnet", "http", "any", "router", "Router"}) {
        for (const char* start : {"c link ", "c listener ", "c serial_gateway; o id "}) {
            EXPECT_EQ(report(load(fmt::format("{}{}; o enabled 0", start, name))),
                      fmt::format("f:1: error: the name '{}' is reserved; choose another\n", name));
        }
    }
}

TEST(Errors, Peers) {
#define KEY "o fingerprint 0123456789abcdef0123456789ABCDEF0123456789abcdef0123456789abcdef"
    expect_errors({
        {"c mqtt\nc peer a\no fingerprint 0123", 3, "is not the 64 hex digits"},
        {"c mqtt\nc peer\n" KEY, 2, "a peer needs a name"},
        {"c mqtt\nc peer a\n" KEY "\nc peer b\n" KEY, 5, "peer 'a' has it already"},
        {"c peer a\n" KEY, 1, "an mqtt section is needed"},
        {"c link a\n" KEY, 1, "an mqtt section is needed"},
        {"c mqtt\nc link a\no type peer", 2, "needs option 'fingerprint'"},
        {"c link a; o type tcp; o host h\n" KEY, 2, "set type 'peer', or remove it"},
        {"c mqtt\nc link a\n" KEY "\no max_in_flight 33", 4, "at most 32"},
        {"c listener a\no type peer", 2, "a peer section lets another gateway in"},
        {"c mqtt; o request_topic 'coilgate/peer/#'\nc peer a\n" KEY, 2, "request_topic covers"},
        {"c mqtt\nc peer room\n" KEY "\nc rule; o via peer\no peer rom", 5, "did you mean 'room'"},
        {"c mqtt\nc peer room\n" KEY "\nc rule\no peer room", 4, "can never match"},
    });
#undef KEY
}

TEST(Errors, ATimeoutThatTheDefaultDeadlineCutsShort) {
    const std::string link = "config link a\noption host h\noption timeout 3001\n";
    const std::string warning =
        "f:4: warning: the deadline of listener 'l', 3000 ms unless it is given, cuts a longer timeout "
        "short\n";
    EXPECT_EQ(report(load_text(link + "config listener l\noption link a", "f")), warning);
    EXPECT_EQ(
        report(load_text(link + "config listener l\nconfig unit\noption logical 1\noption link a", "f")),
        warning);
    EXPECT_EQ(report(load_text(link + "config listener l\noption link a\noption deadline 3000", "f")), "");
}

TEST(Defaults, TheKeyLiesBesideTheFile) {
    EXPECT_EQ(accepted(load_text("", "/dev/site.conf")).gateway.key_path, "/dev/site.key");
    EXPECT_EQ(accepted(load_text("", "/dev/site.key")).gateway.key_path, "/dev/site.key.key");
    EXPECT_EQ(accepted(load_text("", "/etc/config/coilgate")).gateway.key_path, "/etc/coilgate/coilgate.key");
}

TEST(Errors, Values) {
    expect_errors({
        {"c mqtt\no port 65536", 2, "from 1 to 65535"},
        {"c mqtt\no port 1883x", 2, "'1883x' is not a whole number"},
        {"c mqtt\no qos 3", 2, "from 0 to 2"},
        {"c mqtt\no mqtt_protocol 4", 2, "not one of"},
        {"c mqtt\no host mqtt://broker", 2, "not an IP address or a host name"},
        {"c mqtt\no ca_cert_path ''", 2, "empty"},
        {"c mqtt\no response_topic 'a/#'", 2, "wildcard"},
        {"c mqtt\no share_group a/b", 2, "must not hold"},
        {"c gateway\no direct_timeout 0", 2, "from 1 to 86400000"},
        {"c gateway\no default_interface 'eth 0'", 2, "not the name of a network interface"},
        {"c link x\no timeout 1s", 2, "'1s' is not a whole number"},
        {"c link x\no retries -1", 2, "from 0 to 10"},
        {"c link x\no pool_size 33", 2, "from 1 to 32"},
        {"c link x\no stop_bits 1.5", 2, "from 1 to 2"},
        {"c serial_gateway\no id 'a b'", 2, "cannot hold a space"},
        {"c unit\no logical 256", 2, "from 0 to 255"},
        {"c unit\no physical '0-255, 1'", 2, "only 256 unit IDs"},
        {"c rule\no slave_id 9-3", 2, "runs backwards"},
        {"c rule\no slave_id 1,", 2, "not a number or a range"},
        {"c rule\no via ,", 2, "the list is empty"},
        {"c rule\no role a,", 2, "empty"},
        {"c rule\no role G\xE4ste", 2, "save the file as UTF-8"},
        {"c rule\no function 128", 2, "from 1 to 127"},
        {"c rule\no ip 127.0.0.1/33", 2, "from 0 to 32"},
        {"c rule\no address 65536", 2, "from 0 to 65535"},
        {"c rule\no register_address 0", 2, "there is no register 0"},
        {"c rule\no value 4294967296", 2, "from 0 to 4294967295"},
        {"c rule\no max_rate 10", 2, "not a rate"},
        {"c rule\no max_rate 0/s", 2, "from 1 to 100000"},
    });
}

TEST(Errors, LinksAndListeners) {
    expect_errors({
        {"c link; o host a", 1, "a link needs a name"},
        {"c listener", 1, "a listener needs a name"},
        {"c link x", 1, "needs option 'host'"},
        {"c link x; o type ascii", 1, "needs option 'device'"},
        {"c serial_gateway; o device /dev/null", 1, "needs option 'id'"},
        {"c link x\no host 0.0.0.0", 2, "not the address of a device"},
        {"c link x; o host a; o type tcp\no ca_cert_path /dev/null", 2, "set type 'tls', or remove it"},
        {"c link x; o host a; o cert_path /dev/null", 1, "needs option 'key_path'"},
        {"c link x; o host ::ffff:127.0.0.1; o port 5020; o pool_size 2", 2,
         "'x' and 'plc' share 127.0.0.1:5020"},
        {"c listener x\no host plc.example", 2, "not a name"},
        {"c listener x; o cert_path /dev/null; o key_path /dev/null", 1, "needs option 'ca_cert_path'"},
        {"c listener x\no device /dev/null", 2, "link 'bus' uses this device already"},
        {"c listener x\nc listener y; o host ::1", 2, "listener 'x' uses this port already"},
        {"c listener x; o device /dev/zero\nc listener y; o device /dev/zero", 2, "uses this device already"},
    });
    EXPECT_FALSE(load("c listener x; o verify 0; o ca_cert_path /; o cert_path /; o key_path /").config);
}

TEST(Errors, Units) {
    expect_errors({
        {"c unit; o link plc", 1, "needs option 'logical'"},
        {"c unit; o logical 1", 1, "needs option 'link'"},
        {"c unit; o link plc; o logical 1-5\nc unit; o link bus; o logical 5", 2, "ID 5 is taken by line 1"},
        {"c unit; o link plc; o logical 1-3\no physical 1-2", 2, "physical has 2 IDs and logical has 3"},
        {"c unit; o link plc; o logical 1-200\no failover 201", 2, "no unit has the logical ID 201"},
        {"c unit; o link plc; o logical 1-2\no failover 2", 2, "the failover of unit 2 is a cycle"},
        {"c unit; o link plc; o logical 1\no baudrate 9600", 2, "baudrate needs a serial link"},
        {"c serial_gateway; o id g; o device /dev/null; o slave_id 9\nc unit; o link g; o logical 1; o "
         "physical 2",
         2, "fixes the physical ID at 9"},
    });
    EXPECT_FALSE(load("c unit; o link plc; o logical 1-3; o failover 2,3,1").config);
}

TEST(Errors, Mqtt) {
    expect_errors({
        {"c mqtt\no request_topic response", 2, "would hear its own replies"},
        {"c mqtt\no request_topic coilgate/+", 2, "matches 'coilgate/status'"},
        {"c mqtt\no status_topic response", 2, "must differ"},
        {"c mqtt; o share_group g\no client_id a+b", 2, "part of the status topic"},
    });
}

TEST(Errors, Rules) {
    expect_errors({
        {"c rule\no address 0; o register_address 1", 2, "not both"},
        {"c rule\no via any", 2, "'any' is for deny rules"},
        {"c rule r; o ip 127.0.0.1", 1, "rule 'r' (line 1) has an ip, so it must also give function"},
        {"c rule; o action deny; o max_rate 1/s", 1, "rule 1 (line 1) has max_rate"},
        {"c rule; o port 502", 1, "can never match"},
        {"c rule; o client 127.0.0.1", 1, "have no client (via is 'mqtt' unless you give it)"},
        {"c rule; o via scada; o ip 127.0.0.1; o function 3", 1, "have no ip"},
        {"c rule; o action deny; o role guest", 1, "have no role"},
        {"c rule; o action deny; o function read; o value 1", 1, "its functions write none"},
        {"c rule; o function 22; o value 1", 1, "can never match"},
        {"c rule; o function 43; o address 1", 1, "can never match"},
        {"c listener x\nc rule; o via x", 1, "for listener 'x', so write out its policy"},
        {"c serial_gateway g; o device /dev/null\nc rule", 1,
         "for serial_gateway 'g', so write out its policy"},
    });
    EXPECT_FALSE(load("c rule; o via peer; o peer site").config);
}

TEST(Errors, AllAreReportedInLineOrderUpToALimit) {
    std::vector<unsigned> lines;
    for (const Problem& problem :
         load("c unit; o logical 1; o link x\nc mqtt; o qos 3\no port 0\nbad").problems) {
        lines.push_back(problem.line);
    }
    EXPECT_EQ(lines, (std::vector<unsigned>{1, 2, 3, 4}));
    std::string other;
    for (int line = 0; line < 1000; ++line) other += "key = value\n";
    EXPECT_EQ(load(other).problems.size(), 100U);
}

TEST(Errors, NeverShowAPassword) {
    for (const char* text :
         {"o pasword hunter2", "o password a hunter2", "o password a;hunter2", "l password hunter2",
          "o password a\no password hunter2", "o host 'a\no password hunter2'"}) {
        const Loaded loaded = load(std::string("c mqtt\n") + text);
        EXPECT_FALSE(loaded.config) << text;
        EXPECT_PRED_FORMAT2(testing::IsNotSubstring, "hunter2", report(loaded));
    }
}

TEST(Warnings, LeaveTheFileUsable) {
    expect_warnings({
        {"c mqtt\no request_topic $share/g/request", 2, "have one status topic"},
        {"c mqtt\no request_topic $share/g", 2, "no request will arrive"},
        {"c mqtt; o share_group h; o client_id a\no request_topic $share/g/r", 2, "no request will arrive"},
        {"c mqtt\no response_topic $share/g/response", 2, "nobody hears"},
        {"c mqtt; o ha_discovery 1\no request_topic homeassistant/+/+/+/+", 2, "taken for requests"},
        {"c link x\no device /dev/ttyAbsent", 2, "/dev/ttyAbsent is not there"},
        {"c link x; o host a\no baudrate 9600", 2, "baudrate has no effect with type 'tcp'"},
        {"c link x; o host a; o type rtu_over_tcp\no pool_size 2", 2, "has no effect"},
        {"c link x; o device /dev/null\no data_bits 7", 2, "7 data bits cannot carry RTU"},
        {"c unit; o logical 1; o link bus; o framing ascii\no data_bits 6", 2, "cannot carry ASCII"},
        {"c unit; o logical 1\no link spare", 2, "this unit is left out"},
        {"c listener x\no link spare", 2, "not enabled"},
        {"c unit; o logical 1; o link plc; o failover 2\nc unit; o logical 2; o enabled 0", 1, "not in use"},
        {"c mqtt\no ca_cert_path absent.crt", 2, "absent.crt is not there"},
        {"c mqtt; o tls 1\no tls_version tlsv1.1", 2, "using tlsv1.2"},
        {"c mqtt\no tls_version tlsv1.3", 2, "does not turn TLS on"},
        {"c mqtt; o tls 1\no verify_ca_cert 0", 2, "not checked"},
        {"c mqtt; o ca_cert_path /dev/null\no tls 0", 2, "a certificate path turns TLS on"},
        {"c mqtt\no request_qos 1", 2, "twice"},
        {"c mqtt\no clean_session 0", 2, "hours late"},
        {"c mqtt\no keepalive 2", 2, "using 5"},
        {"c mqtt\no password x", 2, "without a username"},
        {"c mqtt; o username u\no password gr\xFCn", 2, "save the file as UTF-8"},
        {"c mqtt\no share_group g", 2, "without client_id"},
        {"c rule; o ip 127.0.0.1; o function 3", 1,
         "leaves open: every port, every slave_id, every register"},
        {"c rule wide; o function read\nc rule; o function 3", 2, "is unreachable: rule 'wide' (line 1)"},
        {"c rule\nc rule; o action deny; o via mqtt; o slave_id 1", 2, "move it up"},
        {"c rule; o function 3,6; o value 1", 1, "matches none of the reads"},
        {"c rule\no via http", 2, "no request comes through"},
    });
}

TEST(Load, HasNothingToSayAboutSoundFiles) {
    for (const char* text :
         {"", "c mqtt; o enabled 0; o verify 0; o cert_path absent\nc mqtt; o username ''; o password ''",
          "c link x; o enabled 0; o device /dev/ttyAbsent",
          "c listener x; o enabled 0\nc rule; o via x; o client ::1",
          "c listener x\nc rule; o action deny; o via ANY; o function write",
          "c listener x; o interface eth0\nc listener y; o interface eth1",
          "c link x; o type ascii; o device /dev/null; o data_bits 7",
          "c serial_gateway g; o device /dev/null\nc rule; o link plc",
          "c rule; o function read\nc rule; o function 3; o ip ::1; o port 502; o slave_id 1; o address 0"}) {
        EXPECT_EQ(report(load(text)), "") << text;
    }
}

TEST(Load, Defaults) {
    const Config config =
        accepted(load_text("c mqtt; c listener in; c link out; o host PLC.example\n"
                           "c unit; o logical 7; o link out; c serial_gateway g; o device /dev/null",
                           "f"));
    EXPECT_TRUE(config.gateway.enabled);
    EXPECT_EQ(config.gateway.direct_timeout, 10s);
    const Mqtt mqtt = config.mqtt.value_or(Mqtt{.port = 0});
    EXPECT_EQ(host_and_port(mqtt.host, mqtt.port), "localhost:1883");
    EXPECT_EQ(mqtt.status_topic_for("id"), "coilgate/status");
    EXPECT_TRUE(mqtt.clean_session && mqtt.tls.verify && !mqtt.use_tls && !mqtt.retain);
    const Listener& listener = config.listeners.at(0);
    EXPECT_EQ(listener.address(), ":502");
    EXPECT_EQ(listener.deadline, 3s);
    EXPECT_EQ(listener.policy, rules::Action::allow);
    EXPECT_EQ(config.links.at(0).address(), "plc.example:502");
    const Unit& unit = config.units.at(0);
    EXPECT_EQ(unit.physical, UnitId{7});
    EXPECT_EQ(unit.timeout, 500ms);
    EXPECT_EQ(unit.min_request_interval, 500ms);
    EXPECT_EQ(unit.failover_writes, FailoverWrites::unsent);
    const Link& gateway = config.links.at(1);
    EXPECT_EQ(gateway.line.to_string(), "9600 8N1");
    EXPECT_EQ(gateway.timeout, 5s);
    EXPECT_EQ(gateway.policy, rules::Action::allow);
}

TEST(Load, Booleans) {
    for (const auto& [on, off] :
         {std::pair{"1", "0"}, {"true", "FALSE"}, {"Yes", "no"}, {"on", "off"}, {"enabled", "disabled"}}) {
        EXPECT_TRUE(accepted(load(fmt::format("c gateway; o enabled {}", on))).gateway.enabled) << on;
        EXPECT_FALSE(accepted(load(fmt::format("c gateway; o enabled {}", off))).gateway.enabled) << off;
    }
}

TEST(Load, APathTurnsTlsOn) {
    const Config config =
        accepted(load("c mqtt; o ca_cert_path /; o tls 0; c link x; o host [::1]; o ca_cert_path /"));
    EXPECT_TRUE(config.mqtt && config.mqtt->use_tls);
    EXPECT_EQ(config.links.at(0).type, Transport::tls);
    EXPECT_EQ(config.links.at(0).address(), "[::1]:802");
}

TEST(Load, UnitIdsPairUpInTheOrderWritten) {
    const Config config = accepted(
        load("c unit; o link plc; o logical '9, 1-2'; l physical 5; l physical 5,3; o failover 22,21,20\n"
             "c unit; o link bus; o logical 20-22; o physical 1"));
    std::string map;
    for (const Unit& unit : config.units) {
        map += fmt::format("{}>{}/{} ", number(unit.logical), number(unit.physical),
                           number(unit.failover.value_or(UnitId{})));
    }
    EXPECT_EQ(map, "9>5/22 1>5/21 2>3/20 20>1/0 21>1/0 22>1/0 ");
}

TEST(Load, AUnitInheritsWhatItDoesNotGive) {
    const Unit unit =
        accepted(load("c unit; o link bus; o logical 1; o baudrate 9600; o framing ASCII")).units.at(0);
    EXPECT_EQ(unit.line.to_string(), "9600 8E1");
    EXPECT_EQ(unit.line.framing, modbus::Framing::ascii);
    EXPECT_EQ(unit.timeout, 700ms);
}

TEST(Load, SerialGatewayOfOpenmmg) {
    const Config config = accepted(
        load("c serial_gateway; o id rs485-a; o device /dev/null; o slave_id 0; o ip ''; o port 1502\n"
             "c serial_gateway; o id b; o device /dev/null; o slave_id 9"));
    EXPECT_EQ(config.links.at(0).name, "rs485-a");
    EXPECT_FALSE(config.links.at(0).fixed_unit);
    EXPECT_EQ(config.links.at(1).fixed_unit, UnitId{9});
}

TEST(Load, Rule) {
    const Config config =
        accepted(load("c rule; o enabled 0\n"
                      "c rule; o via 'MQTT scada'; l function Read; l function '6, 15-16'\n"
                      "o register_address '0-10, 65536'; o max_rate 6/min\n"
                      "c rule; o action deny; o function write"));
    const rules::Rule& rule = config.rules.at(0);
    EXPECT_EQ(rule.label, "rule 2 (line 2)");
    EXPECT_EQ(rule.via, (rules::Names{"mqtt", "scada"}));
    EXPECT_EQ(rule.function.to_string(), "1-4, 6, 15-16");
    EXPECT_EQ(rule.address.to_string(), "0-9, 65535");
    EXPECT_EQ(rule.max_rate, (rules::Rate{6, 60s}));
    EXPECT_EQ(config.rules.at(1).function.to_string(), "5-127");
}

}  // namespace
}  // namespace coilgate::config
