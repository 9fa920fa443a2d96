// The values that another master has read, by unit and span.
#pragma once

#include <array>
#include <vector>

#include "base/time.h"
#include "modbus/read_span.h"

namespace coilgate::links {

class HeardValues {
public:
    static constexpr std::size_t most_spans = 1024;

    struct Heard {
        modbus::UnitId unit{};
        modbus::ReadSpan span;
        TimePoint time;
        modbus::Pdu reply;
    };

    explicit HeardValues(Duration max_age) : max_age_(max_age) {}

    void add(const Heard& heard);
    /// Those addresses have no values any more. Unit 0 stands for every unit.
    void end(modbus::UnitId unit, modbus::ReadSpan span);
    /// Drops what the unit has given since then in replies of that function and size.
    void retract(modbus::UnitId unit, const modbus::Pdu& like, TimePoint since);
    void clear() { *this = HeardValues(max_age_); }

    /// The latest that has all of the span, so that its values are of one moment; or null.
    const Heard* find(modbus::UnitId unit, modbus::ReadSpan span, TimePoint now) const;
    bool is_fresh(const Heard& heard, TimePoint now) const { return now - heard.time <= max_age_; }
    /// Whether the unit has given values within max_age, even if a write has ended them since.
    bool hears(modbus::UnitId unit, TimePoint now) const { return now <= heard_until_[number(unit)]; }
    /// The oldest first.
    const std::vector<Heard>& all() const { return heard_; }

private:
    Duration max_age_;
    std::vector<Heard> heard_;
    std::array<TimePoint, 256> heard_until_{};
};

}  // namespace coilgate::links
