// libmosquitto on the event loop. Nothing here blocks: it is given an address and never a name, and both the
// TCP and the TLS handshake are finished here, since the library loops or hides the cause when they fail.
#pragma once

#include <memory>
#include <optional>

#include "config/model.h"
#include "io/broker/message.h"
#include "io/loop.h"
#include "io/tls.h"

struct mosquitto;

namespace coilgate::mqtt {

class Connection : Pinned {
public:
    /// Announced on MQTT 5: the longest payload, and as much again for the topic and the properties.
    static constexpr std::uint32_t max_packet = 32 * 1024;

    /// It may call any method here, but destroy the connection only in closed().
    class User {
    public:
        virtual void accepted(bool session_present) = 0;
        /// `refusal` is empty if it was granted.
        virtual void subscribed(int id, std::string_view refusal) = 0;
        virtual void received(const Incoming& message) = 0;
        /// A message has been written or, above QoS 0, acknowledged or refused.
        virtual void published(std::string_view refusal) = 0;
        virtual void closed(const std::string& reason) = 0;

    protected:
        ~User() = default;
    };

    /// Throws std::runtime_error, as for a certificate that cannot be read.
    Connection(io::Loop& loop, const config::Mqtt& settings, const std::string& client_id, User& user);
    ~Connection();

    /// Again after closed(), it resumes what QoS 1 and 2 had left unfinished.
    void open(const IpAddress& address);
    /// closed() follows, never within this call.
    void fail(std::string reason);
    void disconnect();

    /// Returns the ID that subscribed() will have.
    int subscribe(const std::string& filter);
    void unsubscribe(const std::string& filter);
    /// Returns why not, if the library or the broker's limits refuse it.
    std::optional<std::string> publish(const Outgoing& message);

private:
    enum class Phase : std::uint8_t { closed, connecting, shaking_hands, open, parting, failed };

    void set_options();
    void set_callbacks();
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
