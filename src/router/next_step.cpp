#include "router/next_step.h"

#include "router/device.h"
#include "router/job.h"

namespace coilgate::router {

Step next_step(const Attempt& attempt, const Result& result, Ending ending, TimePoint now) {
    const Job& job = *attempt.job;
    const bool awaited = job.answer() == Job::Answer::awaited;
    const Step last_step = awaited && job.has_under_way_beside(attempt) ? Step::wait : Step::answer;
    if (!result.device_failed()) return result.failure == Failure::none ? Step::answer : last_step;
    const Route* route = job.in_force(attempt);

    // Nothing has been sent, so even a write may wait for the link once more.
    if (ending == Ending::link_unopened && attempt.has_retries()) return Step::retry;

    const bool exchanged = ending == Ending::exchanged || ending == Ending::idle_close;
    if (exchanged && !attempt.writes() && awaited && route != nullptr && now < attempt.share.end) {
        // Without share_reads a read may have an effect, as on a register that clears when it is read.
        if (ending == Ending::idle_close && route->link->share_reads && !attempt.has_reconnected())
            return Step::reconnect;
        if (attempt.has_retries() && !attempt.device().health.bars(attempt.pdu)) return Step::retry;
    }

    const bool may_have_written = attempt.writes() && attempt.delivery() == Attempt::Delivery::possible;
    if (may_have_written && (route == nullptr || route->failover_writes != config::FailoverWrites::always)) {
        const bool may_arrive =
            result.failure == Failure::lost && attempt.route.link->traits().lost_may_arrive;
        return may_arrive ? Step::linger : Step::answer;
    }
    if (last_step == Step::wait && &attempt != job.attempt()) return Step::wait;
    return awaited && job.next_route() != nullptr ? Step::fail_over : last_step;
}

}  // namespace coilgate::router
