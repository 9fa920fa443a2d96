// Requests from MQTT, and their replies.
#pragma once

#include "io/broker/client.h"
#include "router/session.h"

namespace coilgate::mqtt {

class Door : Pinned {
public:
    /// A reply that the broker cannot be given by this long after the request's deadline is dropped. Whoever
    /// asked has given up, and may be using the cookie again.
    static constexpr Duration reply_grace = 5s;

    Door(io::Loop& loop, io::Resolver& resolver, router::Router& router);

    /// If the new configuration has no broker, the requests under way are answered first.
    void configure(const std::optional<config::Mqtt>& settings);
    Client& client() { return client_; }
    const Client& client() const { return client_; }

private:
    void receive(const Incoming& message);
    void check_response_topic(const std::string& topic) const;
    void warn(const std::string& text);

    Clock& clock_;
    Client client_;
    router::Session session_;
    log::Limiter log_{"bad MQTT requests"};
    log::Limiter drop_log_{"dropped MQTT requests"};
    std::size_t under_way_ = 0;
    bool closing_ = false;
};

}  // namespace coilgate::mqtt
