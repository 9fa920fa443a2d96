// Between a point's registers or bits and its value as text. Pure: the same input always gives the same
// output.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/text.h"
#include "modbus/pdu.h"
#include "points/profile/exact.h"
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

using Registers = std::vector<std::uint16_t>;
using RegisterView = std::span<const std::uint16_t>;

/// The device says that it has no value.
class Unavailable : public BadInput {
public:
    using BadInput::BadInput;
};

/// `raw` has the point's `quantity` of registers, or of bits as 0 and 1, and then its factor and anchor.
/// Throws Unavailable, or BadInput if that is no valid value.
Value decode(const Point& point, RegisterView raw);
/// Whether that shows that its anchor is gone.
bool has_moved(const Point& point, RegisterView raw);
/// As decode(), for what a point's formula has given.
Value decode(const Point& point, const Exact& computed);

/// The registers or bits to write; for a point with a `bit`, one 0 or 1. Throws BadInput for a value that is
/// out of bounds or cannot be represented. Looks at neither `writable` nor the factor.
Registers encode(const Point& point, std::string_view text);

/// A value on its way into a point. The registers that it comes to may depend on what the device holds.
struct Wanted {
    Registers raw;       ///< as encode() gives them
    std::string number;  ///< in their place, for a point with a factor

    bool operator==(const Wanted&) const = default;
};

/// Throws as encode() does.
Wanted want(const Point& point, std::string_view text);

/// Whether the point is only some bits of its registers.
inline bool is_partial(const Point& point) { return point.bit || point.bits; }
/// Whether registers_for() looks at what the device holds.
inline bool depends_on_held(const Point& point) { return is_partial(point) || point.factor || point.anchor; }
/// own_bits() as one number, with the first register lowest.
std::uint64_t bits_of(const Point& point);
/// For each of the point's registers, the bits that are its own.
Registers own_bits(const Point& point);

/// What to write to a device that holds `held`, which is as decode() takes it. Throws as that and encode()
/// do.
Registers registers_for(const Point& point, const Wanted& wanted, RegisterView held);
/// The request that writes those.
modbus::Pdu write_of(const Profile& profile, const Point& point, RegisterView values);
bool holds(const Point& point, RegisterView raw, const Wanted& wanted);
/// Whether two reads differ in no more than the bits of other points.
bool is_same_value(const Point& point, RegisterView one, RegisterView other);

/// A value of `unavailable`: a bit pattern in hex, a number, or `nan`. With `whole`, it is never that of a
/// field. Throws BadInput if the point cannot hold it.
Pattern to_pattern(const Point& point, std::string_view text, bool whole = false);
/// `held` changed so that it has the pattern.
Registers with_pattern(const Point& point, const Pattern& pattern, RegisterView held);

/// The least and the greatest raw value of an integer point.
std::pair<Exact, Exact> raw_range(const Point& point);

/// Throws BadInput if the point's type, width, scaling, states, bounds and scripts do not go together, or a
/// script does not compile. Any thread may call it.
void check_conversion(const Point& point);

}  // namespace coilgate::profile
