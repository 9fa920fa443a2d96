// libmosquitto on the event loop. Nothing here blocks: it is given an address and never a name, and both the
// TCP and the TLS handshake are finished here, since the library loops or hides the cause when they fail.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "config/model.h"
#include "io/broker/message.h"
#include "io/loop.h"
#include "io/tls.h"

struct mosquitto;
struct mqtt5__property;  // NOLINT(bugprone-reserved-identifier): libmosquitto's name

namespace coilgate::mqtt {

class Connection : Pinned {
public:
    /// Announced on MQTT 5: the longest payload, and as much again for the topic and the properties.
    static constexpr std::uint32_t max_packet = 32 * 1024;

    enum class Ending : std::uint8_t {
        other,
        hung_up,        ///< by the broker, which gave no reason
        taken_over,     ///< the broker has said that another client has come with the same ID
        will_retained,  ///< the broker has refused the login for that
        will_qos,       ///< the same, for too high a one
    };

    /// How the broker is to publish `offline`.
    struct Will {
        bool retain = true;
        int qos = 0;
    };

    /// It may call any method here, but destroy the connection only in closed().
    class User {
    public:
        virtual void accepted() = 0;
        /// For each filter the reason for its refusal, which is empty if it was granted.
        virtual void subscribed(int id, std::span<const std::string_view> refusals) = 0;
        virtual void probe_answered(int id) = 0;
        virtual void received(Incoming message) = 0;
        /// A message has been written or, above QoS 0, acknowledged or refused.
        virtual void published(int id, std::string_view refusal) = 0;
        /// The connection is ready() again.
        virtual void drained() = 0;
        virtual void closed(const std::string& reason, Ending ending) = 0;

    protected:
        ~User() = default;
    };

    /// Throws std::runtime_error, as for a certificate that cannot be read.
    Connection(io::Loop& loop, const config::Mqtt& settings, const std::string& client_id, Will will,
               User& user);
    ~Connection();

    /// Only once: the library would send again what QoS 1 and 2 had left unfinished.
    void open(const IpAddress& address);
    /// closed() follows, never within this call.
    void fail(std::string reason);
    void disconnect();

    /// In words, if the broker has said that it has no such subscriptions.
    std::optional<std::string> objection_to(std::string_view filter) const;
    /// Returns the ID that subscribed() will have.
    int subscribe(std::vector<std::string> filters, int qos);
    void unsubscribe(const std::string& filter);
    /// Sends something that the broker answers, in its turn, and that changes nothing. Returns the ID that
    /// probe_answered() will have.
    int probe();

    /// Open, and the socket has taken all that it was offered.
    bool ready() const { return phase_ == Phase::open && !congested_; }
    /// Of what is published: the configured one, or the highest that the broker takes.
    int qos() const { return qos_; }
    int qos_of(const Outgoing& message) const {
        return message.assured && qos_ == 0 && acknowledges_ ? 1 : qos_;
    }
    /// Never without a retained will, or `online` would outlast the gateway.
    bool retains() const { return retains_; }
    bool has_wildcards() const { return has_wildcards_; }
    /// How many messages above QoS 0 the library sends before it waits for the broker.
    std::size_t most_in_flight() const { return most_in_flight_; }
    /// Whether the protocol lets the broker say how large a packet may be.
    bool tells_size_limit() const { return settings_.protocol == config::MqttProtocol::v5; }
    std::chrono::seconds keepalive() const { return keepalive_; }
    std::size_t most_packet_size() const { return most_packet_size_; }
    std::size_t packet_size(const Outgoing& message) const;
    /// Of all that were published.
    std::size_t largest_packet() const { return largest_packet_; }
    /// In words, if the message is larger than the broker has said that it takes.
    std::optional<std::string> excess(const Outgoing& message) const;
    /// Returns why not, if the library or the broker's limits refuse it. Else `id` is that of published().
    std::optional<std::string> publish(const Outgoing& message, int& id);

private:
    enum class Phase : std::uint8_t { closed, connecting, shaking_hands, open, parting, failed };

    void set_options(Will will);
    void take_limits(const mqtt5__property* properties);
    void set_callbacks();
    void answered_login(int code, const mqtt5__property* properties);
    void advance();
    void clear_errors() const;
    void read();
    void write();
    void keep_alive();
    bool check(int result);
    void stop_watching();
    void close();

    io::Loop& loop_;
    config::Mqtt settings_;
    std::string client_id_;
    User& user_;
    std::optional<io::TlsContext> tls_;
    std::unique_ptr<mosquitto, void (*)(mosquitto*)> handle_;
    Phase phase_ = Phase::closed;
    std::string reason_;                // the first cause that any callback has named
    std::chrono::seconds keepalive_{};  // an MQTT 5 broker may replace the configured one
    Ending ending_ = Ending::other;
    bool accepted_ = false;
    bool congested_ = false;
    int qos_;
    bool acknowledges_ = true;  // the broker takes QoS 1
    bool retains_;
    bool has_wildcards_ = true;
    bool has_shares_ = true;
    std::uint16_t most_in_flight_ = 20;  // the library's own, unless an MQTT 5 broker names another
    std::uint32_t most_packet_size_ = UINT32_MAX;
    std::size_t largest_packet_ = 0;
    std::size_t unwritten_ = 0;
    unsigned packets_ = 0;  // of this turn's reading
    Descriptor parting_;
    std::optional<io::Watch> readable_;
    std::optional<io::Watch> writable_;
    Timer read_timer_;
    Timer write_timer_;
    Timer keepalive_timer_;
    Timer close_timer_;
};

}  // namespace coilgate::mqtt
