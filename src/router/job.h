// A request on its way through the core. What was asked never changes; the router moves the rest along.
#pragma once

#include <list>
#include <memory>
#include <optional>

#include "base/clock.h"
#include "router/attempt.h"
#include "router/diagnostics.h"

namespace coilgate::router {

/// Where the rules have let a request go.
struct Admission {
    Route first;                         ///< its stand-ins follow it
    std::optional<Endpoint> named;       ///< the address of a `host` target
    std::shared_ptr<const void> routes;  ///< keeps alive what the routes point to
};

class Job : Pinned {
public:
    enum class State : std::uint8_t {
        locating,    ///< not admitted yet, as while its host name is being looked up
        held,        ///< admitted, and waiting behind a write of its origin
        attempting,  ///< its attempt is in a channel
        lingering,   ///< answered as lost, but it may still be delivered, so it keeps its place in the order
        done,
    };
    enum class Answer : std::uint8_t { awaited, unwanted, given };

    Job(Clock& clock, std::function<void(Job&)>& on_alarm, std::uint64_t ticket,
        std::shared_ptr<Origin> origin, Request request, Callback callback);

    const std::uint64_t ticket;
    const std::shared_ptr<Origin> origin;
    const Request request;

    State state() const { return state_; }
    Answer answer() const { return answer_; }
    /// Nothing until the rules have admitted it.
    const std::optional<Admission>& admission() const { return admission_; }
    /// The present or last one; null until it is admitted.
    Attempt* attempt() { return attempt_ ? &*attempt_ : nullptr; }
    const Attempt* attempt() const { return attempt_ ? &*attempt_ : nullptr; }
    bool is_queued() const { return attempt_ && attempt_->state() == Attempt::State::queued; }
    bool is_on_the_wire() const { return attempt_ && attempt_->state() == Attempt::State::sent; }
    /// On any route.
    bool was_sent() const {
        return sent_earlier_ || (attempt_ && attempt_->delivery() != Attempt::Delivery::not_sent);
    }
    /// Where it goes if its attempt fails before it is sent; null if nowhere.
    const Route* stand_in() const;

private:
    // Only the router changes a job, and only through these.
    friend class Router;
    friend class Sequencer;

    void admit(Admission admission);
    /// Replaces its attempt, which must not be in a channel.
    void aim_at(Route route, std::optional<modbus::UnitId> far_pin);
    void start_attempt(std::shared_ptr<UnitStats> stats);
    void linger(TimePoint until);
    void abandon();
    /// Returns the callback, which is empty if the job was abandoned.
    Callback give_answer();
    void finish();

    State state_ = State::locating;
    Answer answer_ = Answer::awaited;
    bool sent_earlier_ = false;
    Callback callback_;
    Timer alarm_;
    std::optional<Admission> admission_;
    std::optional<Attempt> attempt_;
    std::shared_ptr<UnitStats> stats_;  // of its attempt's unit, until the result is counted there
    std::list<Job>::iterator in_router_;
    std::optional<std::list<Job*>::iterator> in_sequencer_;
};

}  // namespace coilgate::router
