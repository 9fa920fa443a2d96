// The session with the broker: connecting again and again, subscribing, the status topic, and the outbox.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <random>

#include "io/broker/connection.h"
#include "io/resolver.h"

namespace coilgate::mqtt {

/// Another user of the broker, with topics of its own.
class TopicOwner {
public:
    /// Returns false if the topic is not one of its own.
    virtual bool received(const Incoming& message) = 0;
    /// The broker may have lost what was retained.
    virtual void connected() = 0;
    /// What to publish next, if anything. It is asked only as fast as the broker takes it, so nothing piles
    /// up.
    virtual std::optional<Outgoing> next() = 0;
    /// Whether next() has yet to replace what the broker retains from before this connection. The status
    /// `online` waits for that, since it vouches for those topics.
    virtual bool catching_up() const { return false; }
    /// The status `online` has been published.
    virtual void announced() {}

protected:
    ~TopicOwner() = default;
};

/// A user of the broker whose one filter is never shared with other gateways, and lasts as long as the
/// connection.
class Inbox {
public:
    /// Returns false if the topic is not one of its own.
    virtual bool received(const Incoming& message) = 0;
    virtual void connected() = 0;
    /// Also when an attempt has failed.
    virtual void disconnected(const std::string& reason) = 0;

protected:
    ~Inbox() = default;
};

class Client final : Connection::User, Pinned {
public:
    static constexpr Duration first_retry = 500ms;
    static constexpr Duration longest_retry = 30s;
    /// From the lookup of the broker's name to the acknowledged subscription.
    static constexpr Duration connect_time = 15s;
    static constexpr Duration leave_time = 1s;
    static constexpr std::size_t most_waiting_bytes = 4 * 1024 * 1024;

    using Receiver = std::function<void(const Incoming&)>;

    Client(io::Loop& loop, io::Resolver& resolver, Receiver receiver);

    /// Signs off and connects anew if the settings have changed; with none it stays away. The outbox is kept.
    void configure(const std::optional<config::Mqtt>& settings);
    /// Asks the broker for no more requests, unless it is to keep them for the next start.
    void stop_listening();
    /// Publishes what waits, then `offline`, and disconnects. Calls `gone` within leave_time.
    void leave(std::function<void()> gone);

    /// The topic owner outlives its use here.
    void set_topic_owner(TopicOwner* owner) { owner_ = owner; }
    void set_owner_filters(std::vector<std::string> filters);
    /// Subscribes the topic owner, while online, for this connection. Unlike its filters this is not shared
    /// with other gateways, so the broker sends what it retains. A refusal is only logged.
    void listen(const std::string& filter) { subscribing_[connection_->subscribe(filter)] = filter; }
    /// The topic owner has something to publish.
    void wake() { pump_timer_.soon(); }

    /// The inbox outlives its use here.
    void set_inbox(Inbox* inbox) { inbox_ = inbox; }
    /// Empty for none.
    void set_inbox_filter(std::string filter);

    void publish(Outgoing message);
    /// Whether the broker is so far behind that a further reply would have no room.
    bool overloaded() const { return waiting_bytes_ > most_waiting_bytes; }

    /// The settings in force; valid while a message is received or asked for.
    const config::Mqtt& settings() const { return *settings_; }
    bool online() const { return state_ == State::online; }
    /// Accepted by the broker, and not signing off.
    bool usable() const { return accepted_ && !leaving_; }
    /// Why it is not online.
    const std::string& trouble() const { return trouble_; }
    const std::string& status_topic() const { return status_topic_; }
    const std::string& client_id() const { return client_id_; }

private:
    enum class State : std::uint8_t { away, connecting, online };

    void start();
    void connect();
    void dial();
    void retry(const std::string& reason);
    void on_timer();
    void pump();
    void announce();
    void sign_off();
    std::string shared(const std::string& filter) const;
    void subscribe(const std::string& filter);
    void hand_over(const Outgoing& message, TimePoint now);

    void accepted(bool session_present) override;
    void subscribed(int id, std::string_view refusal) override;
    void received(const Incoming& message) override;
    void published(std::string_view refusal) override;
    void closed(const std::string& reason) override;

    io::Loop& loop_;
    io::Resolver& resolver_;
    Receiver receiver_;
    TopicOwner* owner_ = nullptr;
    std::vector<std::string> owner_filters_;
    Inbox* inbox_ = nullptr;
    std::string inbox_filter_;
    std::map<int, std::string> subscribing_;
    bool accepted_ = false;
    bool owner_has_more_ = false;
    bool announced_ = false;  // `online` has been published on this connection
    std::minstd_rand random_{std::random_device{}()};
    std::string random_id_;
    std::optional<config::Mqtt> settings_;
    std::optional<config::Mqtt> next_settings_;
    std::string client_id_;
    std::string status_topic_;

    State state_ = State::away;
    bool leaving_ = false;
    bool resumed_ = false;  // the connection has been used before
    std::function<void()> gone_;
    Duration back_off_ = first_retry;
    TimePoint online_since_;
    std::string trouble_;
    std::string first_reason_;  // of the addresses tried in this round
    log::Limiter log_{"the broker"};
    std::shared_ptr<void> lookup_;
    std::shared_ptr<void> following_;   // keeps the broker's last known addresses in the book
    std::vector<IpAddress> addresses_;  // those that this round has still to try
    bool has_choice_ = false;
    Endpoint dialled_;
    std::optional<IpAddress> worked_;
    std::optional<Connection> connection_;
    Timer timer_;
    Timer pump_timer_;

    std::deque<Outgoing> outbox_;
    std::size_t waiting_bytes_ = 0;
    std::size_t unconfirmed_ = 0;
};

}  // namespace coilgate::mqtt
