#include "doors/modbus/reply_order.h"

#include <algorithm>

namespace coilgate::listeners {

ReplyOrder::Serial ReplyOrder::add(std::uint16_t transaction, modbus::UnitId unit, std::uint8_t function) {
    slots_.push_back({++serials_, transaction, unit, function});
    return serials_;
}

const ReplyOrder::Slot& ReplyOrder::at(Serial serial) const {
    return *std::ranges::find(slots_, serial, &Slot::serial);
}

bool ReplyOrder::has(Serial serial) const {
    return std::ranges::find(slots_, serial, &Slot::serial) != slots_.end();
}

void ReplyOrder::answer(Serial serial, const modbus::Pdu& reply, modbus::Buffer& output) {
    auto slot = std::ranges::find(slots_, serial, &Slot::serial);
    const std::uint16_t transaction = slot->transaction;
    const bool is_first = std::ranges::find(slots_, transaction, &Slot::transaction) == slot;
    slot->answered = true;
    if (reply.size() > 0) modbus::append_mbap(is_first ? output : slot->held, transaction, slot->unit, reply);
    if (!is_first) return;
    while (slot != slots_.end() && slot->answered) {
        output.insert(output.end(), slot->held.begin(), slot->held.end());
        slot = slots_.erase(slot);
        slot = std::ranges::find(slot, slots_.end(), transaction, &Slot::transaction);
    }
}

}  // namespace coilgate::listeners
