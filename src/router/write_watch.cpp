#include "router/write_watch.h"

#include <utility>

#include "router/router.h"

namespace coilgate::router {
namespace {

bool meets(const Route& theirs, const Route& mine) {
    const bool broadcast = theirs.channel == mine.channel && (theirs.physical == modbus::broadcast_unit ||
                                                              theirs.is_any_unit() || mine.is_any_unit());
    return broadcast || theirs.reaches(mine);
}

}  // namespace

WriteWatch::WriteWatch(Router& router, modbus::UnitId logical, Noticed noticed)
    : router_(router), logical_(logical), noticed_(std::move(noticed)) {
    router_.watches_.push_back(this);
}

WriteWatch::WriteWatch(Router& router, modbus::UnitId logical, Aimed aimed)
    : router_(router), logical_(logical), aimed_(std::move(aimed)) {
    router_.watches_.push_back(this);
}

WriteWatch::~WriteWatch() { std::erase(router_.watches_, this); }

void WriteWatch::notice(const Job& job) {
    const Route* own = router_.routes().unit(logical_);
    if (own == nullptr) return;
    const Route& first = job.admission()->first;
    if (noticed_) {
        notice(*own, first, job.request.pdu);
        // After a reload, what is on the wire may lie on none of those routes.
        if (job.attempt() != nullptr) notice(*own, job.attempt()->route, job.request.pdu);
        return;
    }
    const auto was_sent_to = [&](const Route& mine) {
        return job.was_sent_on([&](const Route& theirs) { return meets(theirs, mine); });
    };
    if (!meets(first, *own) && !was_sent_to(*own)) return;
    aimed_(job.request, logical_);
    for (const Route* mine = own->failover; mine != nullptr; mine = mine->failover) {
        if (was_sent_to(*mine)) aimed_(job.request, mine->logical);
    }
}

void WriteWatch::notice(const Route& own, const Route& first, const modbus::Pdu& write) {
    for (const Route* mine = &own; mine != nullptr; mine = mine->failover) {
        for (const Route* theirs = &first; theirs != nullptr; theirs = theirs->failover) {
            if (meets(*theirs, *mine)) return noticed_(write);
        }
    }
}

}  // namespace coilgate::router
