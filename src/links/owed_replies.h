// The replies that units may still send, and that would pass for those of their next requests. The list
// outlives each link and, in a ReplyFile, the process.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "base/pinned.h"
#include "base/time.h"
#include "modbus/framing.h"

namespace coilgate::links {

/// A line is known by either, since a replugged adapter keeps only its name and a renamed one only its place.
struct LineKey {
    /// `address` is as the configuration has it.
    static LineKey named(std::string_view address);

    std::uint64_t name = 0;
    std::uint64_t place = 0;  ///< a Pipe::place()

    bool is(const LineKey& other) const { return name == other.name || (place != 0 && place == other.place); }
};

/// As it lies in the file, which a later version of the program may read.
struct OwedReply {
    LineKey line;
    std::int64_t until = 0;  ///< in nanoseconds of the monotonic clock, which all processes share
    modbus::UnitId unit{};
    modbus::Framing framing{};
    std::array<std::uint8_t, 6> read{};  ///< the request, padded, if it was a read; else zeros

    TimePoint end() const { return TimePoint(std::chrono::nanoseconds(until)); }
    /// Empty if it was no read.
    Bytes request() const { return Bytes(read).first(read[0] == 0 ? 0 : 5); }
};
static_assert(sizeof(OwedReply) == 32);

class OwedReplies : Pinned {
public:
    /// `slots` may hold an earlier process's entries. Of what was sent before `known_since` there is no
    /// record.
    OwedReplies(std::span<OwedReply> slots, TimePoint known_since);
    virtual ~OwedReplies() = default;

    /// Takes over what other processes have noted for the line.
    virtual void inherit(const LineKey& /*line*/, TimePoint /*now*/) {}
    /// Logs, once, if serial lines must rest after each start for want of such notes.
    virtual void warn_of_rests() {}

    /// When the unit may be sent a request whose reply can take as long as `window`.
    TimePoint free_at(const LineKey& line, modbus::UnitId unit, Duration window, TimePoint now) const;
    /// Before the request is sent.
    void expect(const LineKey& line, const modbus::Frame& request, modbus::Framing framing, TimePoint until,
                TimePoint now);
    /// The unit has replied.
    void settle(const LineKey& line, modbus::UnitId unit);
    /// The entry that keeps the unit's requests back, or null.
    const OwedReply* find(const LineKey& line, modbus::UnitId unit, TimePoint now) const;
    /// Each entry that may be in use.
    std::span<const OwedReply> entries() const { return slots_.first(used_); }

protected:
    void add(const OwedReply& reply, TimePoint now);

private:
    std::size_t free_slot(TimePoint now) const;

    std::span<OwedReply> slots_;
    std::size_t used_;  // the slots behind these are free, so a search is as short as the list
    TimePoint known_since_;
};

}  // namespace coilgate::links
