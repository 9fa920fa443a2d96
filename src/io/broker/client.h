// The session with the broker: connecting again and again, subscribing, and the status topic.
#pragma once

#include <functional>
#include <optional>
#include <random>

#include "io/broker/client_id.h"
#include "io/broker/connection.h"
#include "io/broker/outbox.h"
#include "io/broker/stall_watch.h"
#include "io/broker/stray_wills.h"
#include "io/broker/subscriptions.h"
#include "io/resolver.h"

namespace coilgate::mqtt {

/// Another user of the broker, with topics of its own.
class TopicOwner {
public:
    /// Returns false if the topic is not one of its own.
    virtual bool received(const Incoming& message) = 0;
    /// What to subscribe to, for a broker that has wildcards or for one that has not.
    virtual std::vector<std::string> filters(bool wildcards) const = 0;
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
    /// Of a message from next() that has a receipt.
    virtual void settled(std::uint64_t receipt, Fate fate) = 0;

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

    using Receiver = std::function<void(const Incoming&)>;

    Client(io::Loop& loop, io::Resolver& resolver, Receiver receiver);

    /// Signs off and connects anew if the settings have changed; with none it stays away. The outbox is kept.
    void configure(const std::optional<config::Mqtt>& settings);
    /// The configuration file, which tells gateways on one machine apart in a generated client ID.
    void set_config_path(std::string path) { config_path_ = std::move(path); }
    /// Asks the broker for no more requests, unless it is to keep them for the next start.
    void stop_listening();
    /// Publishes what waits, then `offline`, and disconnects. Calls `gone` within leave_time.
    void leave(std::function<void()> gone);

    /// The topic owner outlives its use here.
    void set_topic_owner(TopicOwner* owner) { owner_ = owner; }
    /// The topic owner has other filters.
    void follow_filters();
    /// Subscribes the topic owner, while online, for this connection. Unlike its filters this is not shared
    /// with other gateways, so the broker sends what it retains.
    void listen(const std::string& filter) { subscribe(filter); }
    /// The topic owner has something to publish.
    void wake() { pump_timer_.soon(); }

    /// Publishes `online` again, for a subscriber that has come after it to a broker that retains nothing.
    void repeat_status();

    /// The inbox outlives its use here.
    void set_inbox(Inbox* inbox) { inbox_ = inbox; }
    /// Empty for none.
    void set_inbox_filter(std::string filter);

    void publish(Outgoing message);
    /// Whether the broker is so far behind that a further reply would have no room.
    bool overloaded() const { return outbox_.overloaded(); }

    /// The settings in force; valid while a message is received or asked for.
    const config::Mqtt& settings() const { return *settings_; }
    bool online() const { return state_ == State::online; }
    /// Accepted by the broker, and not signing off.
    bool usable() const { return accepted_ && !leaving_; }
    /// Why it is not online.
    const std::string& trouble() const { return trouble_; }
    /// The subscriptions or messages that the broker refuses while it is online, in words.
    std::string refusals() const;
    const Outbox::Counts& counts() const { return outbox_.counts(); }
    /// Whether the broker keeps up, and only `max_publish_rate` holds the topic owner back.
    bool is_paced() const { return outbox_.is_paced(); }
    // Of the connection in use:
    bool retains() const { return accepted_ && connection_->retains(); }
    bool has_wildcards() const { return accepted_ && connection_->has_wildcards(); }
    const std::string& status_topic() const { return status_topic_; }
    /// The same at each start, also where the client ID is not.
    const std::string& lasting_id() const { return generated_id_ ? generated_id_->lasting() : client_id_; }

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
    void unsubscribe(const std::string& filter);
    void drop_connection();
    void take_id(std::string id);
    std::string explain(Connection::Ending ending);
    std::string explain_clash(Connection::Ending ending);
    void go_online();
    void note_stray_will();
    void heard_offline();
    void warn_of_foreign_will();
    void restore_status();
    bool lower_will(Connection::Ending ending);
    void settled(std::uint64_t receipt, Fate fate);

    void accepted() override;
    void subscribed(int id, std::span<const std::string_view> refusals) override;
    void probe_answered(int id) override;
    void received(Incoming message) override;
    void published(int id, std::string_view refusal) override;
    void drained() override { pump_timer_.soon(); }
    void closed(const std::string& cause, Connection::Ending ending) override;

    io::Loop& loop_;
    io::Resolver& resolver_;
    Receiver receiver_;
    TopicOwner* owner_ = nullptr;
    std::vector<std::string> owner_filters_;
    Inbox* inbox_ = nullptr;
    std::string inbox_filter_;
    Subscriptions subscriptions_;
    bool accepted_ = false;
    bool owner_has_more_ = false;
    bool announced_ = false;  // `online` has been published on this connection
    std::minstd_rand random_{std::random_device{}()};
    std::string config_path_;
    std::optional<GeneratedId> generated_id_;
    ClashDetector clash_detector_;
    StrayWills stray_wills_;
    std::optional<config::Mqtt> settings_;
    std::optional<config::Mqtt> next_settings_;
    std::string client_id_;
    std::string status_topic_;
    std::optional<int> status_subscription_;  // its ID, until the broker has answered
    bool may_watch_status_ = true;
    std::optional<int> last_probe_;  // stands in for the subscription to requests, if that is ruled out
    Connection::Will will_;          // for the next login

    State state_ = State::away;
    bool leaving_ = false;
    std::function<void()> gone_;
    Duration back_off_ = first_retry;
    TimePoint accepted_at_;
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
    std::optional<StallWatch> stall_watch_;
    Outbox outbox_;
    Timer timer_;
    Timer pump_timer_;
    Timer status_timer_;
    Timer refused_status_timer_;
    Timer foreign_will_timer_;
};

}  // namespace coilgate::mqtt
