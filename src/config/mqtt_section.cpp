// The `mqtt` section.
#include <array>

#include "config/sections.h"
#include "config/topic.h"

namespace coilgate::config {
namespace {

using V = const Value&;

constexpr auto topic = read_topic;

std::string filter(V v) {
    check_filter(v.text());
    return v.text();
}

void allow_response_topic(Mqtt& mqtt, V v) { mqtt.allow_response_topic.push_back(filter(v)); }

/// The length is a field of 16 bits.
constexpr std::uint32_t longest_login = 65535;

const std::string& fitting(V v) {
    if (v.text().size() > v.declared().max)
        throw BadInput(fmt::format("MQTT carries at most {} bytes here", v.declared().max));
    return v.text();
}

std::string login_name(V v) {
    v.plain_text();
    return fitting(v);
}

/// MQTT takes any bytes here, but odd ones most likely come from a file in a Windows code page.
std::string password(V v) {
    if (printable(v.text()) != v.text())
        v.warn("it is not printable UTF-8; if the login fails, save the file as UTF-8");
    return fitting(v);
}

std::string protocol_name(V v) {
    if (v.word().size() > v.declared().max)
        throw BadInput(fmt::format("it is longer than {} bytes", v.declared().max));
    return std::string(trim(v.plain_text()));
}

std::string one_level(V v) {
    if (v.text().find_first_of("/+#") != std::string::npos)
        throw BadInput("it must not hold '/', '+' or '#'");
    return topic(v);
}

void raise_keepalive(Mqtt& mqtt, V v) {
    if (mqtt.keepalive == 0s || mqtt.keepalive >= 5s) return;
    v.warn("libmosquitto takes no less than 5 seconds; using 5");
    mqtt.keepalive = 5s;
}

constexpr auto mqtt_protocols = std::to_array<Choice>({
    {"3.1", MqttProtocol::v3_1},
    {"3.1.1", MqttProtocol::v3_1_1},
    {"5", MqttProtocol::v5},
    {"5.0", MqttProtocol::v5, Choice::tolerated},
});

using MqttOption = Option<Mqtt>;
constexpr std::array mqtt_options{
    MqttOption::host<&Mqtt::host>("host", "The broker").synonyms("broker server hostname address ip"),
    MqttOption::number<&Mqtt::port>("port", 1, 65535,
                                    "TLS does not change it, so most brokers then need 8883 written out"),
    MqttOption::choice<&Mqtt::protocol>("mqtt_protocol", mqtt_protocols, "The version of MQTT")
        .synonyms("version mqtt_version protocol_version"),
    MqttOption::number<&Mqtt::keepalive>("keepalive", 0, 65535,
                                         "The time between pings; 0 for none, and 1 to 4 count as 5")
        .then(raise_keepalive)
        .advanced(),
    MqttOption::text<login_name, &Mqtt::username>("username", "Empty for no login")
        .longest(longest_login)
        .may_be_empty()
        .synonyms("user login"),
    MqttOption::text<password, &Mqtt::password>("password", "It is never logged")
        .longest(longest_login)
        .may_be_empty()
        .secret()
        .synonyms("pass passwd pwd"),
    MqttOption::path<&Mqtt::password_file>(
        "password_file", "In place of `password`: a file whose first line is read at each login")
        .may_be_empty()
        .advanced()
        .synonyms("password_path token_file"),
    MqttOption::text<login_name, &Mqtt::client_id>("client_id", "Its name at the broker")
        .longest(longest_login)
        .by_default("generated")
        .may_be_empty()
        .advanced()
        .synonyms("id"),
    MqttOption::flag<&Mqtt::clean_session>("clean_session",
                                           "With 0 the broker may deliver requests hours late")
        .advanced(),
    MqttOption::text<filter, &Mqtt::request_topic>(
        "request_topic", "May hold wildcards, but must not match the response or status topic"),
    MqttOption::number<&Mqtt::request_qos>(
        "request_qos", 0, 2, "Of the subscription; above 0 the broker may deliver a request twice")
        .advanced(),
    MqttOption::time<&Mqtt::stall_limit>(
        "stall_limit", 0,
        "Refuses a request or `set` that may have been held for longer on its way; 0 for no limit")
        .advanced()
        .see("mqtt.md#late-requests"),
    MqttOption::text<topic, &Mqtt::response_topic>("response_topic", "Where replies go")
        .synonyms("reply_topic"),
    MqttOption::custom("allow_response_topic", ValueType::text, allow_response_topic,
                       "A `list` of further filters that an MQTT 5 Response Topic may lie under")
        .list()
        .advanced(),
    MqttOption::number<&Mqtt::qos>("qos", 0, 2, "Of what is published").advanced(),
    MqttOption::flag<&Mqtt::retain>("retain", "Whether replies are retained").advanced(),
    MqttOption::flag<&Mqtt::retain_state>(
        "retain_state", "With 0 nothing is retained, not even the will; for a broker that cannot retain")
        .advanced()
        .see("cloud.md#strict-brokers"),
    MqttOption::number<&Mqtt::max_publish_rate>("max_publish_rate", 0, 100'000,
                                                "Messages a second, of all kinds; 0 for no limit")
        .advanced()
        .synonyms("publish_rate rate_limit")
        .see("cloud.md#strict-brokers"),
    MqttOption::parsed<&Value::output_path, &Mqtt::buffer, &Buffer::path>(
        "buffer_path", ValueType::path, "The file that keeps the devices' JSON states through an outage")
        .may_be_empty()
        .synonyms("buffer buffer_file persistence")
        .see("remote.md#outages"),
    MqttOption::number<&Mqtt::buffer, &Buffer::size>(
        "buffer_size", 16 * 1024, 1U << 30, "The most that the file grows to; the oldest states go first")
        .unit("bytes")
        .advanced(),
    MqttOption::time<&Mqtt::buffer, &Buffer::flush>(
        "buffer_flush", 1,
        "How often the file is written in an outage, and so the most that a power cut loses")
        .advanced(),
    MqttOption::time<&Mqtt::buffer, &Buffer::delay>(
        "buffer_delay", 0, "How long the first backlog after a start waits for NTP to set the date")
        .advanced()
        .see("remote.md#a-wrong-date"),
    MqttOption::text<topic, &Mqtt::topic_prefix>(
        "topic_prefix", "The start of the default status topic, and of the points' topics")
        .synonyms("base_topic")
        .see("points.md#topics"),
    MqttOption::text<topic, &Mqtt::status_topic>("status_topic",
                                                 "With `share_group`, the default is PREFIX/status/CLIENT_ID")
        .by_default("PREFIX/status")
        .advanced()
        .synonyms("will_topic"),
    MqttOption::text<topic, &Mqtt::peer_topic>("peer_topic",
                                               "The start of the topics between peers; the same at both ends")
        .advanced()
        .see("peers.md"),
    MqttOption::text<one_level, &Mqtt::share_group>(
        "share_group", "Subscribes through `$share/GROUP/`, to spread requests over several gateways")
        .may_be_empty()
        .advanced(),
    MqttOption::flag<&Mqtt::ha_discovery>("ha_discovery", "Announces the points to Home Assistant")
        .synonyms("homeassistant home_assistant")
        .see("points.md#home-assistant"),
    MqttOption::text<topic, &Mqtt::ha_discovery_prefix>("ha_discovery_prefix",
                                                        "The discovery prefix that Home Assistant is set to")
        .advanced()
        .synonyms("discovery_prefix ha_prefix")
        .see("points.md#home-assistant"),
    MqttOption::flag<&Mqtt::use_tls>("tls", "Turns TLS on, as any path of the TLS options also does")
        .synonyms("ssl use_tls use_ssl")
        .see("configuration.md#tls-options"),
    MqttOption::text<protocol_name, &Mqtt::alpn>(
        "alpn", "The protocol to name in the TLS handshake, for a broker on port 443")
        .longest(255)
        .may_be_empty()
        .advanced()
        .synonyms("tls_alpn")
        .see("cloud.md#aws-iot-core"),
};

void check_topics(SectionReader& reader, const Mqtt& mqtt) {
    const std::string status = mqtt.status_topic_for(mqtt.client_id.empty() ? "ID" : mqtt.client_id);
    for (const std::string& own : {mqtt.response_topic, status}) {
        if (!topic_matches(mqtt.request_topic, own)) continue;
        reader.error("request_topic",
                     fmt::format("request_topic {} matches {}: the gateway would hear its own replies",
                                 quote(mqtt.request_topic), quote(own)));
    }
    if (status == mqtt.response_topic)
        reader.error("status_topic", "status_topic must differ from response_topic");
    if (status.find_first_of("+#") != std::string::npos) {
        reader.error("client_id",
                     "with share_group, client_id is part of the status topic and must not hold '+' or '#'");
    }
}

void warn_of_request_topic(SectionReader& reader, const Mqtt& mqtt) {
    const auto levels = split(mqtt.request_topic, '/');
    if (levels.front() == "$share") {
        const char* effect = levels.size() > 2 && mqtt.share_group.empty()
                                 ? "the gateways of the group have one status topic"
                                 : "no request will arrive";
        reader.warning("request_topic",
                       fmt::format("request_topic starts with '$share', so {}; give the plain topic, and the "
                                   "group in share_group",
                                   effect));
    }
    if (mqtt.ha_discovery &&
        topic_matches(mqtt.request_topic, mqtt.ha_discovery_prefix + "/sensor/node/point/config")) {
        reader.warning("request_topic",
                       "request_topic covers the topics of ha_discovery, which would be taken for requests");
    }
}

void warn_of_risks(SectionReader& reader, const Mqtt& mqtt) {
    const bool watched = mqtt.stall_limit > 0ms;
    if (watched && mqtt.stall_limit < 100ms) {
        reader.warning("stall_limit",
                       "stall_limit is in milliseconds, and one under twice the round trip to the broker "
                       "refuses requests");
    }
    if (watched && mqtt.request_qos > 0) {
        reader.warning("request_qos",
                       "request_qos has no effect: with stall_limit the gateway subscribes at QoS 0");
    } else if (mqtt.request_qos > 0) {
        reader.warning(
            "request_qos",
            "request_qos above 0: the broker may deliver a request twice, and a write would then run twice");
    }
    if (!mqtt.clean_session && !watched) {
        reader.warning("clean_session",
                       "clean_session '0': the broker may keep requests while the gateway is away, and "
                       "deliver them hours late");
    }
    if (!mqtt.share_group.empty() && mqtt.client_id.empty() && mqtt.status_topic.empty()) {
        reader.warning("share_group",
                       "share_group without client_id: the status topic ends in a generated ID, which "
                       "changes with the hardware or the host name");
    }
    if (!mqtt.password.empty() && mqtt.username.empty())
        reader.warning("password", "password is not sent without a username");
    if (!mqtt.password_file.empty() && mqtt.username.empty())
        reader.warning("password_file", "password_file is not sent without a username");
    if (mqtt.retain && !mqtt.retain_state)
        reader.warning("retain", "retain has no effect: with retain_state '0' nothing is retained");
    for (const char* option : {"buffer_size", "buffer_flush", "buffer_delay"}) {
        if (reader.has(option) && mqtt.buffer.path.empty())
            reader.warning(option, fmt::format("{} has no effect without buffer_path", option));
    }
    if (!mqtt.use_tls && reader.has("tls_version")) {
        reader.warning("tls_version", "tls_version alone does not turn TLS on; set tls '1' or ca_cert_path");
    }
}

}  // namespace

std::string read_topic(const Value& value) {
    check_topic(value.text());
    if (value.text().starts_with("$share/"))
        value.warn("'$share/' is for subscribing; nobody hears what is published there");
    return value.text();
}

void read_mqtt(SectionReader& reader, Draft& draft) {
    Mqtt mqtt;
    reader.read(mqtt_options, mqtt);
    read_tls(reader, mqtt.tls);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (mqtt.tls.has_paths() && reader.has("tls") && !mqtt.use_tls) {
            reader.warning("tls", "tls '0' has no effect: a certificate path turns TLS on");
        }
        mqtt.use_tls = mqtt.use_tls || mqtt.tls.has_paths();
        if (!mqtt.password.empty() && !mqtt.password_file.empty())
            reader.error("password_file", "give password or password_file, not both");
        if (!mqtt.alpn.empty() && !mqtt.use_tls)
            reader.error("alpn", "alpn needs TLS; set tls '1' or ca_cert_path");
        check_topics(reader, mqtt);
        warn_of_request_topic(reader, mqtt);
        warn_of_risks(reader, mqtt);
    }
    draft.mqtt.push_back({std::move(mqtt), &reader.section(), enabled, reader.intact()});
}

}  // namespace coilgate::config
