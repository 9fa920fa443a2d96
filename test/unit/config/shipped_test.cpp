// The files in conf/ do what their comments say, and the manual's examples load.
#include <gtest/gtest.h>

#include <filesystem>

#include "config/file.h"
#include "config/loading.h"
#include "rules/engine.h"
#include "support/hex.h"

namespace coilgate::config {
namespace {

using modbus::UnitId;
using rules::Verdict;

std::string source(const std::string& path) { return COILGATE_SOURCE_DIR "/" + path; }

/// The only warning that a shipped file may earn is for a device or certificate that this machine lacks.
Config sound(const Loaded& loaded) {
    for (const Problem& problem : loaded.problems) {
        EXPECT_TRUE(problem.text.ends_with(" is not there")) << describe(problem, "f");
    }
    return accepted(loaded);
}

Config example(const std::string& name) { return sound(load_file(source("conf/examples/" + name))); }

/// What the rules say to a request that comes through `door`.
Verdict verdict(const Config& config, const std::string& door, std::string_view client, std::uint8_t unit,
                std::string_view pdu) {
    const auto listener = std::ranges::find(config.listeners, door, &Listener::name);
    const rules::Caller caller{door, IpAddress::parse(client)};
    const modbus::Pdu request = test::pdu(pdu);
    const rules::Query query{caller, modbus::Access(request), UnitId{unit}};
    const auto policy = listener == config.listeners.end() ? rules::Action::deny : listener->policy;
    return rules::Engine(config.rules).evaluate(query, policy).verdict;
}

TEST(Shipped, DefaultOpensNothing) {
    const Config config = sound(load_file(source("conf/coilgate.conf")));
    EXPECT_FALSE(config.mqtt);
    EXPECT_TRUE(config.listeners.empty() && config.links.empty() && config.rules.empty());
}

TEST(Shipped, StartersOfTheDefaultWorkAndOnlyRead) {
    const std::string file = read_file(source("conf/coilgate.conf"));
    std::string text;
    for (const std::string_view line : split(file, '\n')) {
        text += line.substr(line.starts_with("#config") || line.starts_with("#\t") ? 1 : 0);
        text += '\n';
    }
    const Config config = sound(load_text(text, "f"));
    EXPECT_TRUE(config.mqtt);
    EXPECT_EQ(config.listeners.at(0).host, "127.0.0.1");
    for (const char* door : {"scada", "mqtt"}) {
        EXPECT_EQ(verdict(config, door, "", 1, "03 0000 0001"), Verdict::allowed);
        EXPECT_EQ(verdict(config, door, "", 1, "06 0000 0001"), Verdict::refused);
    }
}

TEST(Shipped, EveryExampleIsSound) {
    unsigned count = 0;
    for (const auto& file : std::filesystem::directory_iterator(source("conf/examples"))) {
        SCOPED_TRACE(file.path().string());
        sound(load_file(file.path().string()));
        ++count;
    }
    EXPECT_GE(count, 4U);
}

TEST(Shipped, ReplacingMbusdPassesEverythingToOneLine) {
    const Config config = example("replace-mbusd.conf");
    EXPECT_EQ(config.listeners.at(0).address(), ":502");
    EXPECT_EQ(config.listeners.at(0).link, config.links.at(0).name);
    EXPECT_EQ(config.links.at(0).type, Transport::rtu);
    EXPECT_TRUE(config.units.empty());
    EXPECT_EQ(verdict(config, "lan", "192.0.2.9", 17, "41 00"), Verdict::allowed);
}

TEST(Shipped, InverterHasOneConnectionAndOneWriter) {
    const Config config = example("shared-inverter.conf");
    EXPECT_EQ(config.links.at(0).pool_size * config.links.at(0).max_in_flight, 1U);
    EXPECT_EQ(config.links.at(0).connect_delay, 1s);
    EXPECT_EQ(config.units.at(0).min_request_interval, 1s);
    EXPECT_EQ(verdict(config, "lan", "192.0.2.99", 1, "03 0000 0010"), Verdict::allowed);
    EXPECT_EQ(verdict(config, "lan", "198.51.100.1", 1, "03 0000 0010"), Verdict::refused);
    EXPECT_EQ(verdict(config, "lan", "192.0.2.99", 1, "06 0064 0064"), Verdict::refused);
    EXPECT_EQ(verdict(config, "lan", "192.0.2.20", 1, "06 0064 0064"), Verdict::allowed);
    EXPECT_EQ(verdict(config, "lan", "192.0.2.20", 1, "06 0064 0065"), Verdict::refused);
    EXPECT_EQ(verdict(config, "lan", "192.0.2.20", 1, "10 0064 0002 04 0001 0001"), Verdict::refused);
}

TEST(Shipped, SecondMeterStandsInForReadsWithinTheDeadline) {
    const Config config = example("meter-failover.conf");
    const Unit& primary = config.units.at(0);
    const Unit& standby = config.units.at(1);
    EXPECT_EQ(primary.failover, standby.logical);
    EXPECT_EQ(primary.failover_writes, FailoverWrites::never);
    EXPECT_NE(primary.link, standby.link);
    Duration longest = primary.timeout + standby.timeout;
    for (const Link& link : config.links) longest += link.connect_timeout;
    EXPECT_LT(longest, config.listeners.at(0).deadline);
}

TEST(Shipped, MqttAndScadaShareALineWithDifferentRights) {
    const Config config = example("mqtt-and-scada.conf");
    EXPECT_TRUE(config.mqtt && config.mqtt->use_tls);
    EXPECT_EQ(config.links.size(), 1U);
    EXPECT_EQ(config.units.size(), 4U);
    EXPECT_EQ(verdict(config, "scada", "192.0.2.10", 2, "06 0000 0001"), Verdict::allowed);
    EXPECT_EQ(verdict(config, "scada", "192.0.2.11", 2, "03 0000 0001"), Verdict::refused);
    EXPECT_EQ(verdict(config, "scada", "192.0.2.10", 2, "06 03E8 0001"), Verdict::refused);
    EXPECT_EQ(verdict(config, "mqtt", "", 2, "04 0000 0001"), Verdict::allowed);
    EXPECT_EQ(verdict(config, "mqtt", "", 2, "06 000A 00C8"), Verdict::refused);
    EXPECT_EQ(verdict(config, "mqtt", "", 10, "06 000A 00C8"), Verdict::allowed);
    EXPECT_EQ(verdict(config, "mqtt", "", 10, "06 000A 0190"), Verdict::refused);
}

TEST(Shipped, MobileLinkSendsOneAcknowledgedStateAMinute) {
    const Config config = example("mobile-link.conf");
    const Publishing& wish = config.devices.at(0).publishing;
    EXPECT_TRUE(wish.has_state() && !wish.has_points());
    EXPECT_EQ(wish.interval, 60s);
    EXPECT_EQ(wish.health_interval, 0s);
    EXPECT_TRUE(config.mqtt && config.mqtt->use_tls && config.mqtt->qos == 1 &&
                !config.mqtt->buffer.path.empty());
}

std::string manual() {
    return read_file(source("docs/configuration.md")) + read_file(source("docs/rules.md"));
}

TEST(Manual, ExamplesLoad) {
    const std::string text = manual();
    const std::string_view opening = "```uci\n";
    unsigned count = 0;
    for (auto start = text.find(opening); start != std::string::npos; start = text.find(opening, start)) {
        start += opening.size();
        const std::string block = text.substr(start, text.find("```", start) - start);
        SCOPED_TRACE(block);
        sound(load_text(block, "f"));
        ++count;
    }
    EXPECT_GE(count, 2U);
}

}  // namespace
}  // namespace coilgate::config
