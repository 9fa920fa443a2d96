#include "links/listening/heard_values.h"

#include <algorithm>

namespace coilgate::links {

using modbus::ReadSpan;
using modbus::UnitId;

void HeardValues::add(const Heard& heard) {
    std::erase_if(heard_,
                  [&](const Heard& old) { return old.unit == heard.unit && heard.span.covers(old.span); });
    if (heard_.size() >= most_spans) heard_.erase(heard_.begin(), heard_.end() - (most_spans - 1));
    heard_.push_back(heard);
    heard_until_[number(heard.unit)] = heard.time + max_age_;
}

void HeardValues::end(UnitId unit, ReadSpan span) {
    for (std::size_t index = heard_.size(); index-- > 0;) {
        if ((unit != heard_[index].unit && unit != modbus::broadcast_unit) ||
            !span.overlaps(heard_[index].span))
            continue;
        const Heard old = heard_[index];
        auto place = heard_.erase(heard_.begin() + static_cast<std::ptrdiff_t>(index));
        for (const ReadSpan rest :
             {ReadSpan{span.function, span.end, old.span.end}, {span.function, old.span.first, span.first}}) {
            if (rest.first < rest.end && heard_.size() < most_spans)
                place = heard_.insert(place, {old.unit, rest, old.time, part_of(old.reply, old.span, rest)});
        }
    }
}

void HeardValues::retract(UnitId unit, const modbus::Pdu& like, TimePoint since) {
    std::erase_if(heard_, [&](const Heard& old) {
        return old.unit == unit && old.time >= since && old.span.function == like.function() &&
               old.reply.size() == like.size();
    });
}

const HeardValues::Heard* HeardValues::find(UnitId unit, ReadSpan span, TimePoint now) const {
    const auto found = std::find_if(heard_.rbegin(), heard_.rend(), [&](const Heard& each) {
        return each.unit == unit && each.span.covers(span);
    });
    return found != heard_.rend() && is_fresh(*found, now) ? &*found : nullptr;
}

}  // namespace coilgate::links
