// Which of the points' messages a fate is told of.
#pragma once

#include <cstdint>

namespace coilgate::points {

struct Receipt {
    enum Kind : std::uint8_t {
        // Of an entry of Topics, and one of its points:
        value = 1,
        quality,
        failsafe,
        discovery,
        device,
        // Of States:
        state,       ///< of an entry
        held_state,  ///< by the backlog's ticket
        history,     ///< the same
    };

    static std::uint64_t of(Kind kind, std::uint64_t subject) { return std::uint64_t{kind} << 56 | subject; }
    static std::uint64_t of(Kind kind, std::uint32_t entry, std::size_t point) {
        return of(kind, std::uint64_t{entry} << 24 | point);
    }

    explicit Receipt(std::uint64_t packed)
        : kind(static_cast<Kind>(packed >> 56)), subject(packed & ((std::uint64_t{1} << 56) - 1)) {}

    std::uint32_t entry() const { return static_cast<std::uint32_t>(subject >> 24); }
    std::uint32_t point() const { return static_cast<std::uint32_t>(subject & 0xFF'FFFF); }

    Kind kind;
    std::uint64_t subject;
};

}  // namespace coilgate::points
