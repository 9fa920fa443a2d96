#include "io/broker/outbox.h"

#include <algorithm>
#include <utility>

#include "base/text.h"

namespace coilgate::mqtt {
namespace {

/// What libmosquitto is given ahead of the broker. Its own queue has no bound.
constexpr std::size_t most_unconfirmed = 256;
/// Different complaints in one spell of trouble.
constexpr std::size_t most_logged = 40;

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
        if (message.topic != topic) continue;
        waiting_bytes_ -= topic.size();
        message.topic.clear();
    }
}

void Outbox::restart(Duration round_trip) {
    unconfirmed_ = 0;
    window_ = Window(round_trip);
    size_guess_.ended(false);
    trial_probe_.reset();
    trial_message_.reset();
}

void Outbox::give_up_awaited() {
    paced_ = false;
    for (const Awaited& each : std::exchange(awaited_, {})) tell(each.receipt, Fate::lost);
}

void Outbox::flush(Connection& connection, TimePoint now) {
    for (; !queue_.empty() && unconfirmed_ < most_unconfirmed && connection.ready(); queue_.pop_front()) {
        Outgoing& message = queue_.front();
        const bool expired = message.topic.empty();
        if (now < pace_.next(true) && now <= message.stale_at && !expired) return;
        waiting_bytes_ -= weight(message);
        if (!expired) send(connection, message, now);
    }
}

bool Outbox::has_spare_room(Connection& connection, TimePoint now) {
    paced_ = false;
    if (!connection.ready() || size_guess_.on_trial()) return false;
    constexpr std::size_t share = most_unconfirmed / 4;
    // Above QoS 0 a reply waits in the library for those before it, which is then two round trips.
    // At QoS 0 no assured message may wait there, since the next on its topic, or the status, would overtake
    // it.
    const std::size_t most_awaited = (connection.qos() > 0 ? 2 : 1) * connection.most_in_flight();
    if (unconfirmed_ >= share || awaited_.size() >= std::min(share, most_awaited)) return false;
    if (connection.qos() == 0) {
        if (queue_.empty() && window_.wants_probe()) window_.probed(connection.probe(), now);
        if (!window_.open()) return false;
    }
    paced_ = now < pace_.next(false);
    return queue_.empty() && !paced_;
}

bool Outbox::fit_to_guess(Connection& connection, Outgoing& message, TimePoint now) {
    const auto limit = size_guess_.limit();
    if (!limit || connection.packet_size(message) <= *limit) return true;
    const std::string reason = fmt::format("its packet has {} bytes, and the broker seems to take at most {}",
                                           connection.packet_size(message), *limit);
    if (!message.assured) {
        complain_of_size(now, message.retain ? "emptied" : "dropped", message, reason);
        tell(std::exchange(message.receipt, 0), Fate::too_large);
        message.payload.clear();
        return message.retain;
    }
    if (!guess_ends_) guess_ends_ = now + std::exchange(guess_life_, std::min<Duration>(4 * guess_life_, 2h));
    if (now >= *guess_ends_) {
        guess_ends_.reset();
        size_guess_ = {};
        return true;
    }
    complain(now, fmt::format("held back a message for {}: {}", quote(message.topic), reason));
    tell(std::exchange(message.receipt, 0), Fate::refused);
    // Meanwhile the broker must not show an older one.
    message.assured = false;
    message.payload.clear();
    return message.retain;
}

void Outbox::send_spare(Connection& connection, Outgoing message, TimePoint now) {
    message.retain = message.retain && connection.retains();
    if (!fit_to_guess(connection, message, now) || !send(connection, message, now)) return;
    const std::size_t size = connection.packet_size(message);
    window_.sent(size);
    if (connection.tells_size_limit() || size_guess_.on_trial() || !size_guess_.sent(size)) return;
    // Above QoS 0 a probe could overtake the message in the library.
    if (connection.qos_of(message) > 0) {
        trial_message_ = awaited_.back().id;
    } else {
        trial_probe_ = connection.probe();
    }
}

bool Outbox::probe_answered(int id, TimePoint now) {
    if (!awaited_.empty() && awaited_.front().by_probe && awaited_.front().id == id) {
        const std::uint64_t receipt = awaited_.front().receipt;
        awaited_.pop_front();
        tell(receipt, Fate::delivered);
        return true;
    }
    if (trial_probe_ != id) return window_.answered(id, now);
    trial_probe_.reset();
    size_guess_.passed();
    return true;
}

bool Outbox::send(Connection& connection, Outgoing& message, TimePoint now) {
    const auto drop = [&](std::string_view reason) {
        ++counts_.dropped;
        if (log_.admits(log::Level::warning, now))
            log::write(log::Level::warning, "dropped a message for {}: {}", quote(message.topic), reason);
        return false;
    };
    if (now > message.stale_at) return drop("it is too old by now");
    if (const auto excess = connection.excess(message)) {
        const bool shortens = message.shorten != nullptr;
        const bool empties = message.retain && connection.retains();
        complain_of_size(now,
                         shortens  ? "sent an error in place of"
                         : empties ? "emptied"
                                   : "dropped",
                         message, *excess);
        tell(std::exchange(message.receipt, 0), Fate::too_large);
        if (!shortens && !empties) return false;
        // Otherwise the broker would go on showing the value before this one.
        message.payload = shortens ? message.shorten(message.payload) : "";
    }
    int id = 0;
    if (const auto refusal = connection.publish(message, id)) {
        tell(message.receipt, Fate::refused);
        return drop(*refusal);
    }
    ++unconfirmed_;
    pace_.sent(now);
    if (connection.qos_of(message) > 0) {
        awaited_.push_back({id, false, message.receipt, message.topic});
    } else if (message.assured) {
        awaited_.push_back({connection.probe(), true, message.receipt});
    }
    return true;
}

void Outbox::confirmed(int id, std::string_view refusal, const Clock& clock) {
    if (unconfirmed_ > 0) --unconfirmed_;
    const auto found = std::ranges::find(awaited_, id, &Awaited::id);
    if (found == awaited_.end() || found->by_probe) return;
    const Awaited message = std::move(*found);
    awaited_.erase(found);
    if (trial_message_ == id) {
        trial_message_.reset();
        size_guess_.passed();
    }
    if (!refusal.empty()) {
        ++counts_.refused;
        complain(clock.now(),
                 fmt::format("the broker refused a message: {}, on {}", refusal, quote(message.topic)));
    }
    tell(message.receipt, refusal.empty() ? Fate::delivered : Fate::refused);
}

void Outbox::complain(TimePoint now, std::string text) {
    // What is tried again and again is logged once an hour.
    if (now >= trouble_ends_ || now >= logged_until_) {
        logged_.clear();
        logged_until_ = now + 1h;
    }
    if (logged_.size() < most_logged && logged_.insert(text).second && log_.admits(log::Level::warning, now))
        log::write(log::Level::warning, "{}", text);
    trouble_ = std::move(text);
    trouble_ends_ = now + 2 * refusal_pause;
}

void Outbox::complain_of_size(TimePoint now, std::string_view what, const Outgoing& message,
                              std::string_view reason) {
    ++counts_.dropped;
    complain(now, fmt::format("{} a message for {}: {}", what, quote(message.topic), reason));
}

}  // namespace coilgate::mqtt
