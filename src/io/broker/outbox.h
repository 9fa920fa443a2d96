// What waits for the broker, and how much the connection is given at a time.
#pragma once

#include <deque>
#include <functional>
#include <set>

#include "base/log.h"
#include "io/broker/connection.h"
#include "io/broker/pace.h"
#include "io/broker/size_guess.h"
#include "io/broker/window.h"

namespace coilgate::mqtt {

class Outbox {
public:
    static constexpr std::size_t most_waiting_bytes = 4 * 1024 * 1024;

    /// Told once for each message with a receipt, possibly within the call that sends it.
    using Settled = std::function<void(std::uint64_t receipt, Fate fate)>;

    struct Counts {
        std::uint64_t refused = 0;  ///< by the broker
        std::uint64_t dropped = 0;  ///< by the gateway, as too old or too large
    };

    explicit Outbox(Settled settled) : settled_(std::move(settled)) {}

    void push(Outgoing message);
    /// What waits for that topic will not be sent.
    void expire(const std::string& topic);
    bool overloaded() const { return waiting_bytes_ > most_waiting_bytes; }
    bool empty() const { return queue_.empty(); }
    /// Nothing waits, and the connection has confirmed all that it was given.
    bool settled() const { return empty() && unconfirmed_ == 0 && awaited_.empty(); }

    /// For a new connection. What the last one had not confirmed is never sent again: it may have arrived,
    /// and a second copy of a reply could answer a later request with the same cookie.
    void restart(Duration round_trip);
    /// The connection has ended.
    void give_up_awaited();
    /// Gives the connection as much of what waits as it has room for.
    void flush(Connection& connection, TimePoint now);
    /// Whether a message that can wait, such as a point's value, would hold up no reply for long.
    bool has_spare_room(Connection& connection, TimePoint now);
    /// Sends such a message at once.
    void send_spare(Connection& connection, Outgoing message, TimePoint now);

    /// What the broker has shown of its limit on such messages.
    SizeGuess& size_guess() { return size_guess_; }

    Pace& pace() { return pace_; }
    /// Whether the broker keeps up, and it is the pace that holds such messages back.
    bool is_paced() const { return paced_; }
    const Counts& counts() const { return counts_; }
    /// In words, if a message has lately been refused or was too large.
    std::string trouble(TimePoint now) const { return now < trouble_ends_ ? trouble_ : ""; }

    void confirmed(int id, std::string_view refusal, const Clock& clock);
    /// Returns whether the probe was one of its own.
    bool probe_answered(int id, TimePoint now);

private:
    /// A message that the broker has yet to acknowledge.
    struct Awaited {
        int id = 0;
        bool by_probe = false;  ///< `id` is that of a probe behind it, since the broker has only QoS 0
        std::uint64_t receipt = 0;
        std::string topic;
    };

    /// Returns whether the connection has taken it.
    bool send(Connection& connection, Outgoing& message, TimePoint now);
    /// Returns whether anything is left to send.
    bool fit_to_guess(Connection& connection, Outgoing& message, TimePoint now);
    void tell(std::uint64_t receipt, Fate fate) {
        if (receipt != 0) settled_(receipt, fate);
    }
    void complain(TimePoint now, std::string text);
    void complain_of_size(TimePoint now, std::string_view what, const Outgoing& message,
                          std::string_view reason);

    Settled settled_;
    std::deque<Awaited> awaited_;
    Pace pace_;
    bool paced_ = false;
    Counts counts_;
    std::string trouble_;
    TimePoint trouble_ends_;
    std::set<std::string> logged_;
    TimePoint logged_until_;
    std::deque<Outgoing> queue_;  // one that has expired has no topic
    std::size_t waiting_bytes_ = 0;
    std::size_t unconfirmed_ = 0;
    Window window_;
    SizeGuess size_guess_;
    // What ends the trial of a size: at QoS 0 the answer to a probe, and else the message's acknowledgement.
    std::optional<int> trial_probe_;
    std::optional<int> trial_message_;
    // A guess may be wrong, and must not hold assured messages back for ever.
    std::optional<TimePoint> guess_ends_;
    Duration guess_life_ = 30s;
    log::Limiter log_{"messages for the broker"};
};

}  // namespace coilgate::mqtt
