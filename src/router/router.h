// The core: rules, route, cache, health and failover, queue. Every request gets exactly one result.
#pragma once

#include <deque>
#include <list>
#include <memory>
#include <vector>

#include "router/gate.h"
#include "router/host_names.h"
#include "router/journal.h"
#include "router/origin.h"

namespace coilgate::router {

class WriteWatch;

/// Doors use it through a Session. It outlives them, and the clock and the network outlive it.
class Router final : Dispatcher, Pinned {
public:
    static constexpr std::size_t most_per_origin = 8192;

    Router(Clock& clock, Network& network);
    ~Router();

    /// What is on the wire goes on. Every other request, and every further attempt, is judged and routed
    /// anew.
    void configure(const config::Config& config);

    /// Refuses new requests, fails those that remain after `grace`, and calls `stopped` when all are
    /// answered.
    void stop(Duration grace, std::function<void()> stopped);

    const Routes& routes() const { return routes_; }
    const rules::Engine& rules() const { return gate_.engine(); }
    const Diagnostics& diagnostics() const { return context_.diagnostics; }

private:
    friend class Session;
    friend class WriteWatch;

    struct Delivery {
        std::shared_ptr<Origin> origin;
        std::uint64_t ticket = 0;
        Callback callback;
        Result result;
    };

    std::uint64_t submit(const std::shared_ptr<Origin>& origin, Request request, Callback callback);
    /// All of the origin's requests, if no ticket is given.
    void cancel(Origin& origin, std::optional<std::uint64_t> ticket);

    // Admission, in admission.cpp. Each function that returns false has ended the job.
    void locate(Job& job);
    void name_resolved(const Target& target, const HostNames::Answer& answer);
    bool admit_host(Job& job, const HostNames::Answer& answer);
    bool admit(Job& job, std::optional<Route> route, std::optional<Endpoint> named = {});
    std::optional<Result> bind(Job& job, Route route, std::optional<Endpoint> named);
    void review(Job& job);
    std::optional<Result> objection(const Job& job, const Route& route);
    std::optional<Result> objection(const Attempt& attempt) override {
        return objection(*attempt.job, attempt.route);
    }

    void disturb_watches(const Job& job);
    void withdraw(const Origin& origin, const Result& result);
    void stop_queueing_writes(Origin& origin, TimePoint since);
    /// Ends an unsent write that is not next on its link, if its origin's writes may not wait.
    void drop_if_waiting(Job& job, bool even_if_next = false);
    /// Gives up the origin's reservation, and makes a new one unless `route` is null.
    static void reserve(Origin& origin, const Route* route);
    /// Starts the job's next attempt. The rules are asked again unless they have `just_judged` its first
    /// route.
    void dispatch(Job& job, bool just_judged = false);
    void alarm(Job& job);
    void returned(Attempt& attempt, const Result& result) override;
    void leave_time_for_stand_in(Job& job, TimePoint now);

    /// `by` is the attempt that has brought the result, if one has.
    void answer(Job& job, const Result& result, const Attempt* by);
    /// Answers the job unless that is done, and takes it out of the core unless it is on the wire.
    void end(Job& job, const Result& result, const Attempt* by = nullptr);
    void release_later(const std::shared_ptr<Origin>& origin);
    void settle();
    void count(const Attempt& attempt, const Result& result, bool fails_over = false);

    ChannelContext context_;
    Routes routes_{context_};
    Gate gate_{routes_};
    HostNames host_names_;
    std::function<void(Job&)> alarm_;
    std::list<Job> jobs_;
    std::list<Job> ended_;  // destroyed in settle(), so that no call in between loses its job
    std::uint64_t tickets_ = 0;
    std::vector<WriteWatch*> watches_;
    std::deque<Delivery> deliveries_;
    std::vector<std::shared_ptr<Origin>> to_release_;
    Timer settle_timer_;
    Timer grace_timer_;
    bool reloading_ = false;
    bool stopping_ = false;
    std::function<void()> stopped_;
    Journal journal_{context_};
};

}  // namespace coilgate::router
