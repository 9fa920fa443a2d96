// The hub on the broker: a message to a gateway is published to PEER_TOPIC/TO/FROM.
#pragma once

#include <functional>

#include "doors/peers/door.h"
#include "io/broker/client.h"
#include "io/tunnel/hub.h"

namespace coilgate::peers {

/// It is made before the router, whose links need it, and meets the broker's client after.
class BrokerRelay final : public Relay, public mqtt::Inbox, Pinned {
public:
    /// What the broker has not taken by then is of no use to anybody.
    static constexpr Duration shelf_life = 10s;

    explicit BrokerRelay(Clock& clock) : clock_(clock), hub_(*this) {}

    Hub& hub() { return hub_; }
    const Hub& hub() const { return hub_; }
    /// Null before the client is destroyed.
    void attach(mqtt::Client* client) { client_ = client; }
    /// Listens for the hub's identity under `peer_topic`.
    void listen(const std::string& peer_topic);

    void send(const std::string& fingerprint, std::string message) override;
    bool online() const override { return client_ != nullptr && client_->usable(); }
    std::string trouble() const override { return client_ != nullptr ? client_->trouble() : ""; }

    bool received(const mqtt::Incoming& message) override;
    void connected() override { hub_.wake(); }
    void disconnected(const std::string& reason) override { hub_.hang_up("no broker: " + reason); }

private:
    Clock& clock_;
    mqtt::Client* client_ = nullptr;
    std::string peer_topic_;
    std::string inbox_;  // the start of the topics that are for this gateway
    Hub hub_;
};

/// The door, and the wiring of the whole.
class Peers : Pinned {
public:
    Peers(Clock& clock, BrokerRelay& relay, mqtt::Client& client, router::Router& router);
    ~Peers();

    /// Reads the key, and throws std::runtime_error. The function that it returns puts `config` in force.
    std::function<void()> prepare(const config::Config& config);

    const Door& door() const { return door_; }
    /// Empty if the configuration needs none.
    std::string fingerprint() const;

private:
    BrokerRelay& relay_;
    mqtt::Client& client_;
    Door door_;
};

}  // namespace coilgate::peers
