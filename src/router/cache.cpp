#include "router/cache.h"

#include "modbus/request.h"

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

Cache::Wider Cache::find_wider(std::uint64_t device, modbus::ReadSpan span, std::uint64_t version,
                               TimePoint since) const {
    const std::uint32_t earliest = span.end - std::min(span.end, modbus::max_quantity(span.function));
    Wider found;
    for (auto slot = index_.lower_bound({device, key_of({span.function, earliest, earliest})});
         slot != index_.end() &&
         slot->first < Key(device, key_of({span.function, span.first, span.first}) + 0x10000);
         ++slot) {
        const Entry& entry = *slot->second;
        const modbus::ReadSpan whole = span_of(entry.key.second);
        if (entry.version != version || entry.stored <= since || !whole.covers(span)) continue;
        found = {whole, &entry.reply, entry.stored};
        since = entry.stored;
    }
    return found;
}

}  // namespace coilgate::router
