#include "doors/bacnet/transactions.h"

#include <algorithm>

namespace coilgate::bacnet {

void Transactions::follow(const Path& path, std::uint8_t invoke_id) {
    for (Transaction& each : all_) {
        // A client may use most IDs for other devices. Half the way round or more is rather a step back, to a
        // request that it repeats.
        const auto step = static_cast<std::uint8_t>(invoke_id - each.count);
        if (step == 0 || step >= 128 || each.path.peer != path.peer || each.path.client != path.client)
            continue;
        each.count = invoke_id;
        // The copy of a write that it still waits for may come just then too, so it takes more than that.
        if (invoke_id == each.invoke_id && each.result && (each.superseded || step == 1)) each.expires = {};
    }
}

Transaction* Transactions::find(const Path& path, std::uint8_t invoke_id, TimePoint now) {
    for (auto each = all_.begin(); each != all_.end();) {
        if (each->expires <= now) {
            each = all_.erase(each);
        } else if (each->invoke_id == invoke_id && each->path.same_ends(path)) {
            return &*each;
        } else {
            ++each;
        }
    }
    return nullptr;
}

Transaction* Transactions::find(std::uint32_t ticket) {
    const auto found = std::ranges::find(all_, ticket, &Transaction::ticket);
    return found != all_.end() ? &*found : nullptr;
}

Transaction* Transactions::add(const Path& path, std::uint8_t invoke_id, Bytes request, ObjectId object) {
    std::size_t own = 0;
    for (const Transaction& each : all_) own += each.path.peer.address == path.peer.address ? 1U : 0U;
    if (all_.size() >= most || own >= most_per_address) return nullptr;
    for (Transaction& each : all_)
        each.superseded = each.superseded || (each.object == object && each.path.same_ends(path));
    all_.push_front({++tickets_, path, invoke_id, {request.begin(), request.end()}, object});
    return &all_.front();
}

void Transactions::remove(const Transaction& transaction) {
    all_.erase(std::ranges::find(all_, transaction.ticket, &Transaction::ticket));
}

}  // namespace coilgate::bacnet
