// What is kept of each answered request: a line in the log for writes and refusals, and the diagnostics'
// share.
#pragma once

#include "router/channel.h"
#include "router/job.h"

namespace coilgate::router {

class Journal {
public:
    explicit Journal(ChannelContext& context) : context_(context) {}

    /// `route` is the one that the result is of; null if the job was not admitted.
    void record(const Job& job, const Route* route, const Result& result);

private:
    ChannelContext& context_;
    log::Limiter refusal_log_{"refused requests"};
    log::Limiter write_log_{"writes"};
};

}  // namespace coilgate::router
