// Between a point's registers or bits and its value as text. Pure: the same input always gives the same
// output.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "points/profile/model.h"

namespace coilgate::profile {

/// What a point's text is. A `scripted` point's may be a number, a truth value or any text.
enum class Kind : std::uint8_t { number, boolean, state, time, text, hex, array, scripted };

Kind kind_of(const Point& point);
/// The same, scripts aside.
Kind plain_kind(const Point& point);

struct Value {
    std::string text;              ///< valid UTF-8; as it is published
    std::optional<double> number;  ///< for the deadband
};

/// `raw` has the point's `quantity` of registers, or of bits as 0 and 1. Throws BadInput if that is no valid
/// value.
Value decode(const Point& point, std::span<const std::uint16_t> raw);

/// The registers or bits to write; for a point with a `bit`, one 0 or 1. Throws BadInput for a value that is
/// out of bounds or cannot be represented. Does not look at `writable`.
std::vector<std::uint16_t> encode(const Point& point, std::string_view text);

/// Throws BadInput if the point's type, width, scaling, states, bounds and scripts do not go together, or a
/// script does not compile. Any thread may call it.
void check_conversion(const Point& point);

}  // namespace coilgate::profile
