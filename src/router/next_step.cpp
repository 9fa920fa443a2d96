#include "router/next_step.h"

#include "router/device.h"
#include "router/job.h"

namespace coilgate::router {

Step next_step(const Attempt& attempt, const Result& result, Ending ending, TimePoint now) {
    if (!result.device_failed()) return Step::answer;
    const Job& job = *attempt.job;
    const Route& route = attempt.route;
    const bool awaited = job.answer() == Job::Answer::awaited;

    // Nothing has been sent, so even a write may wait for the link once more.
    if (ending == Ending::link_unopened && attempt.has_retries()) return Step::retry;

    const bool exchanged = ending == Ending::exchanged || ending == Ending::idle_close;
    if (exchanged && !attempt.writes() && awaited && now < attempt.deadline) {
        // Without share_reads a read may have an effect, as on a register that clears when it is read.
        if (ending == Ending::idle_close && route.link->share_reads && !attempt.has_reconnected())
            return Step::reconnect;
        if (attempt.has_retries() && attempt.device().health.state() != Health::State::offline)
            return Step::retry;
    }

    const bool may_have_written = attempt.writes() && attempt.delivery() == Attempt::Delivery::possible;
    if (may_have_written && route.failover_writes != config::FailoverWrites::always) {
        const bool may_arrive = result.failure == Failure::lost && route.link->traits().lost_may_arrive;
        return may_arrive ? Step::linger : Step::answer;
    }
    return awaited && job.stand_in() != nullptr ? Step::fail_over : Step::answer;
}

}  // namespace coilgate::router
