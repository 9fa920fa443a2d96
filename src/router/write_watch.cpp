#include "router/write_watch.h"

#include <algorithm>

#include "modbus/request.h"
#include "router/router.h"

namespace coilgate::router {

WriteWatch::WriteWatch(Router& router, modbus::UnitId logical, bool coils, Range span)
    : router_(router), logical_(logical), coils_(coils), span_{span} {
    router_.watches_.push_back(this);
}

WriteWatch::~WriteWatch() { std::erase(router_.watches_, this); }

void WriteWatch::notice(const Route& first, const modbus::Pdu& write) {
    const modbus::Access access(write);
    const auto overlaps = [this](Range span) { return span_.overlaps(span); };
    const bool elsewhere = !access.spans().empty() && (modbus::is_bit_function(write.function()) != coils_ ||
                                                       std::ranges::none_of(access.spans(), overlaps));
    if (disturbed_ || elsewhere) return;
    const auto own = router_.routes().find(Target{}, logical_);
    for (const Route* mine = own ? &*own : nullptr; mine != nullptr; mine = mine->failover) {
        for (const Route* theirs = &first; theirs != nullptr; theirs = theirs->failover) {
            const bool broadcast =
                theirs->channel == mine->channel &&
                (theirs->physical == modbus::broadcast_unit || theirs->is_any_unit() || mine->is_any_unit());
            disturbed_ = disturbed_ || broadcast || theirs->reaches(*mine);
        }
    }
}

}  // namespace coilgate::router
