#include "router/cache.h"

namespace coilgate::router {

void Cache::store(Key key, std::uint64_t version, const modbus::Pdu& reply, TimePoint now) {
    const auto [slot, is_new] = index_.try_emplace(key);
    if (is_new && entries_.size() < capacity) {
        slot->second = entries_.emplace(entries_.end());
    } else if (is_new) {
        slot->second = entries_.begin();
        index_.erase(entries_.front().key);
    }
    entries_.splice(entries_.end(), entries_, slot->second);
    entries_.back() = {key, version, now, reply};
}

const modbus::Pdu* Cache::find(Key key, std::uint64_t version, TimePoint since) const {
    const auto slot = index_.find(key);
    if (slot == index_.end()) return nullptr;
    const Entry& entry = *slot->second;
    return entry.version == version && entry.stored > since ? &entry.reply : nullptr;
}

}  // namespace coilgate::router
