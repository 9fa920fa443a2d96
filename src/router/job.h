// A request on its way through the core. What was asked never changes; the router moves the rest along.
#pragma once

#include <bitset>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "base/clock.h"
#include "router/attempt.h"
#include "router/diagnostics.h"

namespace coilgate::router {

/// Where the configuration in force lets a request go. Each reload decides it anew.
struct Admission {
    Route first;                            ///< its stand-ins follow it
    std::optional<Endpoint> named;          ///< the address of a `host` target
    std::shared_ptr<const void> routes;     ///< keeps alive what the routes point to
    std::optional<Route> pinned;            ///< the only one among them that it may take
    std::optional<modbus::UnitId> far_pin;  ///< the same at the far gateway, if its link relays
    std::bitset<256> overtaken;             ///< the logical IDs where a write would now arrive out of order
    bool revoked = false;                   ///< it is on the wire, and a reload forbids any further attempt
};

class Job : Pinned {
public:
    enum class State : std::uint8_t {
        locating,    ///< not admitted yet, as while its host name is being looked up
        held,        ///< admitted, and waiting for its turn among the requests of its origin
        attempting,  ///< an attempt is in a channel; two are while a slow read is also put to its stand-in
        lingering,   ///< answered as lost, but it may still be delivered, so it keeps its place in the order
        done,
    };
    enum class Answer : std::uint8_t { awaited, unwanted, given };

    Job(Clock& clock, std::function<void(Job&)>& on_alarm, std::uint64_t ticket,
        std::shared_ptr<Origin> origin, Request request, Callback callback);

    const std::uint64_t ticket;
    const std::shared_ptr<Origin> origin;
    const Request request;
    const TimePoint submitted;

    State state() const { return state_; }
    Answer answer() const { return answer_; }
    Duration time_allowed() const { return request.deadline - submitted; }
    /// The request's own, unless a reload has changed its door's terms.
    const Target& target() const { return terms_ && terms_->target ? *terms_->target : request.target; }
    rules::Action policy() const { return terms_ ? terms_->policy : request.policy; }
    /// Nothing until the rules have admitted it.
    const std::optional<Admission>& admission() const { return admission_; }

    /// The latest; null if there has been none.
    Attempt* attempt() { return tries_.empty() ? nullptr : &tries_.back().attempt; }
    const Attempt* attempt() const { return tries_.empty() ? nullptr : &tries_.back().attempt; }
    std::size_t attempts() const { return tries_.size(); }
    bool is_on_the_wire() const;
    bool has_under_way_beside(const Attempt& attempt) const;
    /// On any route.
    bool was_sent() const;
    bool was_sent_on(const std::function<bool(const Route&)>& is_meant) const;

    /// The first route that it may take and has not tried; null if there is none.
    const Route* next_route() const;
    /// That attempt's route as the configuration in force has it; null if the job may not go there any more.
    const Route* in_force(const Attempt& attempt) const;

private:
    // Only the router changes a job, and only through these.
    friend class Router;
    friend class Sequencer;

    struct Try {
        template <typename... Arguments>
        explicit Try(Arguments&&... arguments) : attempt(std::forward<Arguments>(arguments)...) {}

        Attempt attempt;
        std::shared_ptr<UnitStats> stats;  // of its unit, until its result is counted there
    };

    /// Also after a reload. From here until it is finished, a write keeps all its devices' caches out of use.
    void admit(Admission admission);
    Attempt& start_attempt(const Route& route, TimePoint now);
    /// Takes back its queued attempts as if they had never been made. It is held unless one is on the wire.
    void recall();
    /// Null the second time.
    std::shared_ptr<UnitStats> take_stats(const Attempt& attempt);
    void hold() { state_ = State::held; }
    void linger(TimePoint until);
    void abandon();
    /// For a job that no route has answered.
    void regret_cut_waits();
    /// Returns the callback, which is empty if the job was abandoned.
    Callback give_answer();
    void finish();

    const Route* first_route() const;
    const Route* untried(const Route* route) const;
    const Route* after(const Route& route) const;
    Attempt::Share share_on(const Route& route, TimePoint now) const;
    void let_caches_serve();

    State state_ = State::locating;
    Answer answer_ = Answer::awaited;
    bool sent_before_recall_ = false;
    Callback callback_;
    Timer alarm_;
    std::optional<Terms> terms_;
    std::optional<Admission> admission_;
    std::list<Try> tries_;
    std::vector<std::pair<std::shared_ptr<Channel>, modbus::UnitId>> may_write_to_;
    const UnitStats* counted_in_ = nullptr;  // so that a request is not counted again after a recall
    std::list<Job>::iterator in_router_;
    std::optional<std::list<Job*>::iterator> in_sequencer_;
};

}  // namespace coilgate::router
