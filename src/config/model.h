// The configuration as the program uses it: typed, checked, with the defaults filled in.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/log.h"
#include "base/time.h"
#include "config/bacnet.h"
#include "links/traits.h"
#include "modbus/line.h"
#include "modbus/quirks.h"
#include "points/profile/model.h"
#include "rules/rule.h"

namespace coilgate::config {

using links::Transport;

enum class Rs485 : std::uint8_t { off, kernel, rts, rts_inverted };
enum class TlsVersion : std::uint8_t { v1_2, v1_3 };
enum class FailoverWrites : std::uint8_t { never, unsent, always };
enum class MqttProtocol : std::uint8_t { v3_1, v3_1_1, v5 };

struct Tls {
    std::string ca_cert_path;  ///< empty for the system's trust store
    std::string cert_path;
    std::string key_path;
    TlsVersion version = TlsVersion::v1_2;
    bool verify = true;

    bool has_paths() const { return !ca_cert_path.empty() || !cert_path.empty() || !key_path.empty(); }
    bool operator==(const Tls&) const = default;
};

/// What a link and a listener both have: a kind of transport and where it is.
struct Port {
    Transport type = Transport::tcp;
    std::string host;
    std::uint16_t port = 0;
    Tls tls;
    std::string device;
    Rs485 rs485 = Rs485::off;
    bool local_echo = false;
    bool listen_only = false;  ///< of a link whose line has another master
    std::optional<Duration> byte_timeout;
    std::string fingerprint;

    const links::Traits& traits() const { return traits_of(type); }
    /// The device, "host:port", or "peer:" and the fingerprint.
    std::string address() const {
        return has_host(type)    ? host_and_port(host, port)
               : is_serial(type) ? device
                                 : std::string(name_of(type)) + ":" + fingerprint;
    }
    bool operator==(const Port&) const = default;
};

/// Of a registration or a heartbeat, in bytes.
inline constexpr std::uint32_t longest_marker = 128;

/// The options of a link that belong to its connection or line, and not to a single request.
struct Connection : Port {
    Duration connect_timeout = 3000ms;
    Duration connect_delay{};
    Duration request_delay{};
    Duration broadcast_delay = 100ms;
    std::uint32_t pool_size = 1;
    std::uint32_t max_in_flight = 1;
    modbus::Quirks quirks;
    Duration idle_timeout{};   ///< zero for none
    Duration max_age = 10s;    ///< of what a link that only listens has heard
    bool accept = false;       ///< the device connects, and `host` and `port` are where the link listens
    std::string registration;  ///< bytes, not text
    std::string heartbeat;     ///< bytes, not text

    /// As a port's. Where the device dials in, also its registration, since that tells it from the others.
    std::string address() const;
    /// Whether replies can be told apart by them.
    bool has_transaction_ids() const {
        return traits().transaction_ids && !quirks.has(modbus::Quirk::transaction_id);
    }
    bool operator==(const Connection&) const = default;
};

/// A `link` or `serial_gateway` section.
struct Link : Connection {
    std::string name;
    modbus::LineSettings line;
    Duration timeout = 500ms;
    std::optional<Duration> late_hold;
    std::uint32_t retries = 0;
    bool share_reads = true;
    bool merge_reads = false;
    std::uint16_t merge_span = 125;            ///< in registers, or in sixteens of bits
    std::optional<modbus::UnitId> fixed_unit;  ///< a serial_gateway's slave_id
    std::optional<rules::Action> policy;       ///< only a serial_gateway has one
    /// Equal for links that reach the same line, or the same host and port. They share one queue.
    std::string identity;
    bool enabled = true;  ///< false only in Config::switched_off
};

struct Listener : Port {
    std::string name;
    modbus::LineSettings line;
    std::string interface;
    std::uint32_t max_clients = 256;
    Duration idle_timeout{};  ///< zero for none
    Duration deadline = 3000ms;
    rules::Action policy = rules::Action::allow;
    std::string link;
    bool broadcast_reply = false;
    Duration retry_window = 2000ms;
};

/// A fingerprint is held as this many hex digits, in lower case.
inline constexpr std::size_t fingerprint_length = 64;
inline constexpr std::uint32_t most_in_flight_to_peer = 32;

/// A gateway that may use this one.
struct Peer {
    std::string name;
    std::string fingerprint;
};

struct HealthLimits {
    std::uint32_t offline_after = 3;
    Duration offline_interval = 10000ms;
};

/// One logical unit ID of a `unit` section.
struct Unit {
    modbus::UnitId logical{};
    modbus::UnitId physical{};
    std::string link;
    modbus::LineSettings line;
    Duration timeout{};
    Duration min_request_interval = 500ms;
    std::optional<modbus::UnitId> failover;
    FailoverWrites failover_writes = FailoverWrites::unsent;
    HealthLimits health;
};

enum class Publish : std::uint8_t { points, json, both };

/// How a device shows on MQTT. A time of zero switches that feature off.
struct Publishing {
    Publish form = Publish::points;
    Duration interval{};
    Duration republish_interval{};
    Duration health_interval = 10s;
    std::string state_topic;    ///< empty for the default
    std::string history_topic;  ///< empty for the default

    bool has_points() const { return form != Publish::json; }
    bool has_state() const { return form != Publish::points; }
    bool operator==(const Publishing&) const = default;
};

/// A profile, applied to a logical unit.
struct Device {
    std::string name;
    modbus::UnitId unit{};
    std::shared_ptr<const profile::Profile> profile;  ///< with the section's overrides; never null
    Duration interval = 1000ms;
    rules::Action policy = rules::Action::allow;
    BacnetDevice bacnet;
    bool writable = false;  ///< SunSpec's controls
    Publishing publishing;

    std::string state_topic(const std::string& prefix) const {
        return publishing.state_topic.empty() ? prefix + '/' + name + "/state" : publishing.state_topic;
    }
    std::string history_topic(const std::string& prefix) const {
        return publishing.history_topic.empty() ? prefix + '/' + name + "/history" : publishing.history_topic;
    }
};

/// Where the states wait that the broker has not acknowledged.
struct Buffer {
    std::string path;  ///< empty for none
    std::uint32_t size = 4 * 1024 * 1024;
    Duration flush = 10s;
    Duration delay{};

    bool operator==(const Buffer&) const = default;
};

struct Mqtt {
    std::string host = "localhost";
    std::uint16_t port = 1883;
    std::chrono::seconds keepalive = 60s;
    std::string username;
    std::string password;
    std::string password_file;
    std::string client_id;  ///< empty if one is to be made
    std::uint8_t qos = 0;
    std::uint8_t request_qos = 0;
    bool retain = false;
    bool retain_state = true;
    std::uint32_t max_publish_rate = 0;  ///< 0 for none
    bool clean_session = true;
    Duration stall_limit{};  ///< 0 for none
    MqttProtocol protocol = MqttProtocol::v3_1_1;
    std::string request_topic = "request";
    std::string response_topic = "response";
    std::vector<std::string> allow_response_topic;
    std::string topic_prefix = "coilgate";
    std::string status_topic;  ///< empty for the default
    std::string peer_topic = "coilgate/peer";
    std::string share_group;
    bool ha_discovery = false;
    std::string ha_discovery_prefix = "homeassistant";
    bool use_tls = false;
    Tls tls;
    std::string alpn;
    Buffer buffer;

    /// Gateways that share their requests still need a status each.
    std::string status_topic_for(const std::string& id) const {
        if (!status_topic.empty()) return status_topic;
        return topic_prefix + "/status" + (share_group.empty() ? "" : "/" + id);
    }
    bool operator==(const Mqtt&) const = default;
};

/// PBKDF2-HMAC-SHA256.
struct PasswordHash {
    static constexpr std::size_t key_size = 32;
    static constexpr std::uint32_t most_rounds = 10'000'000;

    std::uint32_t rounds = 0;
    std::vector<std::uint8_t> salt;
    std::vector<std::uint8_t> key;

    /// Throws BadInput.
    static PasswordHash parse(std::string_view text);
    std::string to_string() const;
    bool operator==(const PasswordHash&) const = default;
};

struct Http {
    Endpoint address;
    std::optional<PasswordHash> password;
    Tls tls;  ///< off without a certificate
    std::vector<std::string> allow_host;
    rules::Action policy = rules::Action::allow;

    bool operator==(const Http&) const = default;
};

struct Gateway {
    bool enabled = true;
    bool diagnostics = true;
    std::string stats_file;
    std::string key_path;
    std::string failsafe_path;
    std::string profile_dir;
    log::Level log_level = log::Level::info;
    std::string user;
    std::string default_interface;
    Duration direct_timeout = 10000ms;
};

/// What must still be known of the sections that are switched off, so that switching one off opens nothing.
struct SwitchedOff {
    std::vector<Link> links;  ///< deny rules may name them
    /// Those on such links, and those whose own section is off, which have no `link`. A `failover` is in use.
    std::vector<Unit> units;
};

struct Config {
    std::string path;
    Gateway gateway;
    std::optional<Mqtt> mqtt;
    std::optional<Http> http;
    std::optional<Bacnet> bacnet;
    std::vector<Listener> listeners;
    std::vector<Link> links;
    std::vector<Unit> units;
    std::vector<Device> devices;
    std::vector<Peer> peers;
    std::vector<rules::Rule> rules;
    SwitchedOff switched_off;

    /// Whether the gateway needs its key.
    bool has_peers() const {
        for (const Link& link : links) {
            if (link.type == Transport::peer) return true;
        }
        return !peers.empty();
    }
};

}  // namespace coilgate::config
