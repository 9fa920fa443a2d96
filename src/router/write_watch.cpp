#include "router/write_watch.h"

#include <utility>

#include "router/router.h"

namespace coilgate::router {

WriteWatch::WriteWatch(Router& router, modbus::UnitId logical, Noticed noticed)
    : router_(router), logical_(logical), noticed_(std::move(noticed)) {
    router_.watches_.push_back(this);
}

WriteWatch::~WriteWatch() { std::erase(router_.watches_, this); }

void WriteWatch::notice(const Route& first, const modbus::Pdu& write) {
    const auto own = router_.routes().find(Target{}, logical_);
    for (const Route* mine = own ? &*own : nullptr; mine != nullptr; mine = mine->failover) {
        for (const Route* theirs = &first; theirs != nullptr; theirs = theirs->failover) {
            const bool broadcast =
                theirs->channel == mine->channel &&
                (theirs->physical == modbus::broadcast_unit || theirs->is_any_unit() || mine->is_any_unit());
            if (broadcast || theirs->reaches(*mine)) return noticed_(write);
        }
    }
}

}  // namespace coilgate::router
