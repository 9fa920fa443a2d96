// What waits for the broker, and how much the connection is given at a time.
#pragma once

#include <deque>

#include "base/log.h"
#include "io/broker/connection.h"
#include "io/broker/size_guess.h"
#include "io/broker/window.h"

namespace coilgate::mqtt {

class Outbox {
public:
    static constexpr std::size_t most_waiting_bytes = 4 * 1024 * 1024;

    void push(Outgoing message);
    /// What waits for that topic will not be sent.
    void expire(const std::string& topic);
    bool overloaded() const { return waiting_bytes_ > most_waiting_bytes; }
    bool empty() const { return queue_.empty(); }
    /// Nothing waits, and the connection has confirmed all that it was given.
    bool settled() const { return empty() && unconfirmed_ == 0; }

    /// For a new connection. What the last one had not confirmed is never sent again: it may have arrived,
    /// and a second copy of a reply could answer a later request with the same cookie.
    void restart(Duration round_trip);
    /// Gives the connection as much of what waits as it has room for.
    void flush(Connection& connection, TimePoint now);
    /// Whether a message that can wait, such as a point's value, would hold up no reply for long.
    bool has_spare_room(Connection& connection, TimePoint now);
    /// Sends such a message at once.
    void send_spare(Connection& connection, Outgoing message, TimePoint now);

    /// What the broker has shown of its limit on such messages.
    SizeGuess& size_guess() { return size_guess_; }

    void confirmed(std::string_view refusal, const Clock& clock);
    /// Returns whether the probe was one of its own.
    bool probe_answered(int id, TimePoint now);

private:
    /// Returns whether the connection has taken it.
    bool send(Connection& connection, Outgoing& message, TimePoint now);
    void warn(TimePoint now, std::string_view what, const Outgoing& message, std::string_view reason);

    std::deque<Outgoing> queue_;
    std::size_t waiting_bytes_ = 0;
    std::size_t unconfirmed_ = 0;
    Window window_;
    SizeGuess size_guess_;
    // What ends the trial of a size: at QoS 0 the answer to a probe, and else so many confirmations.
    std::optional<int> trial_probe_;
    std::size_t trial_confirmations_ = 0;
    log::Limiter log_{"messages for the broker"};
};

}  // namespace coilgate::mqtt
