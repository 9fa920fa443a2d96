#include "doors/peers/peers.h"

namespace coilgate::peers {

void BrokerRelay::listen(const std::string& peer_topic) {
    peer_topic_ = peer_topic;
    inbox_ = hub_.identity() ? fmt::format("{}/{}/", peer_topic, hub_.identity()->fingerprint()) : "";
    client_->set_inbox_filter(inbox_.empty() ? "" : inbox_ + '+');
}

void BrokerRelay::send(const std::string& fingerprint, std::string message) {
    if (!online() || client_->overloaded()) return;
    client_->publish(
        {.topic = fmt::format("{}/{}/{}", peer_topic_, fingerprint, hub_.identity()->fingerprint()),
         .payload = std::move(message),
         .stale_at = clock_.now() + shelf_life});
}

bool BrokerRelay::received(const mqtt::Incoming& message) {
    if (inbox_.empty() || !message.topic.starts_with(inbox_)) return false;
    if (!message.retained)
        hub_.received(std::string(message.topic.substr(inbox_.size())), as_bytes(message.payload));
    return true;
}

Peers::Peers(Clock& clock, BrokerRelay& relay, mqtt::Client& client, router::Router& router)
    : relay_(relay), client_(client), door_(clock, relay, router) {
    relay_.attach(&client);
    relay_.hub().attach(&door_);
    client_.set_inbox(&relay);
}

Peers::~Peers() {
    client_.set_inbox(nullptr);
    relay_.hub().attach(nullptr);
    relay_.attach(nullptr);
}

std::function<void()> Peers::prepare(const config::Config& config) {
    std::optional<Identity> identity;
    if (config.has_peers()) identity.emplace(config.gateway);
    return [this, &config, identity] {
        door_.configure(config.peers);
        relay_.hub().set_identity(identity);
        relay_.listen(config.mqtt ? config.mqtt->peer_topic : "");
    };
}

std::string Peers::fingerprint() const {
    const auto& identity = relay_.hub().identity();
    return identity ? identity->fingerprint() : "";
}

}  // namespace coilgate::peers
