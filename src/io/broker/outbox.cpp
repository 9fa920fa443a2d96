#include "io/broker/outbox.h"

#include <algorithm>

#include "base/text.h"

namespace coilgate::mqtt {
namespace {

/// What libmosquitto is given ahead of the broker. Its own queue has no bound.
constexpr std::size_t most_unconfirmed = 256;

std::size_t weight(const Outgoing& message) {
    return sizeof message + message.topic.size() + message.payload.size() +
           (message.correlation ? message.correlation->size() : 0);
}

}  // namespace

void Outbox::push(Outgoing message) {
    waiting_bytes_ += weight(message);
    queue_.push_back(std::move(message));
}

void Outbox::expire(const std::string& topic) {
    for (Outgoing& message : queue_) {
        if (message.topic == topic) message.stale_at = {};
    }
}

void Outbox::restart(Duration round_trip) {
    unconfirmed_ = 0;
    window_ = Window(round_trip);
    size_guess_.ended(false);
    trial_probe_.reset();
    trial_confirmations_ = 0;
}

void Outbox::flush(Connection& connection, TimePoint now) {
    for (; !queue_.empty() && unconfirmed_ < most_unconfirmed && connection.ready(); queue_.pop_front()) {
        waiting_bytes_ -= weight(queue_.front());
        send(connection, queue_.front(), now);
    }
}

bool Outbox::has_spare_room(Connection& connection, TimePoint now) {
    if (!queue_.empty() || !connection.ready() || size_guess_.on_trial()) return false;
    constexpr std::size_t share = most_unconfirmed / 4;
    // Above QoS 0 a reply waits in the library for those before it, which is then two round trips.
    if (connection.qos() > 0) return unconfirmed_ < std::min(share, 2 * connection.most_in_flight());
    if (window_.wants_probe()) window_.probed(connection.probe(), now);
    return unconfirmed_ < share && window_.open();
}

void Outbox::send_spare(Connection& connection, Outgoing message, TimePoint now) {
    if (const auto limit = size_guess_.limit(); limit && connection.packet_size(message) > *limit) {
        warn(now, message.retain ? "emptied" : "dropped", message,
             fmt::format("its packet has {} bytes, and the broker seems to take at most {}",
                         connection.packet_size(message), *limit));
        if (!message.retain) return;
        message.payload.clear();
    }
    if (!send(connection, message, now)) return;
    const std::size_t size = connection.packet_size(message);
    window_.sent(size);
    if (connection.tells_size_limit() || size_guess_.on_trial() || !size_guess_.sent(size)) return;
    // Above QoS 0 a probe could overtake the message in the library.
    if (connection.qos() > 0) {
        trial_confirmations_ = unconfirmed_;
    } else {
        trial_probe_ = connection.probe();
    }
}

bool Outbox::probe_answered(int id, TimePoint now) {
    if (trial_probe_ != id) return window_.answered(id, now);
    trial_probe_.reset();
    size_guess_.passed();
    return true;
}

bool Outbox::send(Connection& connection, Outgoing& message, TimePoint now) {
    const auto drop = [&](std::string_view reason) {
        warn(now, "dropped", message, reason);
        return false;
    };
    if (now > message.stale_at) return drop("it is too old by now");
    if (const auto excess = connection.excess(message)) {
        if (message.shorten == nullptr && !message.retain) return drop(*excess);
        warn(now, message.shorten != nullptr ? "sent an error in place of" : "emptied", message, *excess);
        // Otherwise the broker would go on showing the value before this one.
        message.payload = message.shorten != nullptr ? message.shorten(message.payload) : "";
    }
    if (const auto refusal = connection.publish(message)) return drop(*refusal);
    ++unconfirmed_;
    return true;
}

void Outbox::confirmed(std::string_view refusal, const Clock& clock) {
    if (!refusal.empty() && log_.admits(log::Level::warning, clock.now()))
        log::write(log::Level::warning, "the broker refused a message: {}", refusal);
    if (unconfirmed_ > 0) --unconfirmed_;
    if (trial_confirmations_ > 0 && --trial_confirmations_ == 0) size_guess_.passed();
}

void Outbox::warn(TimePoint now, std::string_view what, const Outgoing& message, std::string_view reason) {
    if (log_.admits(log::Level::warning, now))
        log::write(log::Level::warning, "{} a message for {}: {}", what, quote(message.topic), reason);
}

}  // namespace coilgate::mqtt
