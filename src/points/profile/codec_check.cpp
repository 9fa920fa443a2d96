// Which of a point's settings go together.
#include <set>

#include "base/format.h"
#include "points/profile/codec_parts.h"
#include "points/profile/script.h"

namespace coilgate::profile {
namespace {

void require(bool condition, const char* message) {
    if (!condition) throw BadInput(message);
}

void check_width(const Point& point) {
    const unsigned quantity = point.quantity;
    require(quantity > 0, "quantity must be at least 1");
    if (point.bit) {
        require(!is_bits(point.table), "bit is for a register, not for a coil or discrete input");
        require(*point.bit < 16, "bit must be from 0 to 15");
        require(quantity == 1, "bit is for a single register");
    }
    if (holds_bits(point)) {
        // uint16 is the type of a point that names none.
        require(point.type == Type::boolean || point.type == Type::uint16,
                "the type of a coil, a discrete input or a bit is bool");
    } else if (is_float(point.type)) {
        require(quantity <= 4 && quantity != 3, "a float has a quantity of 1, 2 or 4");
    } else if (point.type == Type::timestamp) {
        require(quantity == 2 || quantity == 4,
                "a timestamp has a quantity of 2 (seconds) or 4 (milliseconds)");
    } else if (!is_bytes(point.type)) {
        // Scripts can work on the registers alone.
        const bool scripted = !point.decode.empty() || (!point.encode.empty() && !point.poll);
        require(quantity <= 4 || scripted, "a number has a quantity of 1 to 4");
    }
}

void check_states(const Point& point) {
    require(!is_bytes(point.type) && !holds_float(point) && point.type != Type::timestamp && !is_array(point),
            "states are for an integer or a single bit");
    require(!is_scaled(point) && !point.negate && !point.as,
            "states name raw values, so they do not go with scale, offset, negate or as");
    std::set<std::string> names;
    std::set<std::string> numbers;
    for (const State& state : point.states) {
        require(!state.name.empty() && printable(state.name) == state.name,
                "the name of a state must be printable text");
        const std::string number = std::to_string(state.raw);
        if (!names.insert(lower(state.name)).second || !numbers.insert(number).second) {
            throw BadInput(
                fmt::format("state {}, {}, repeats a number or a name", number, quote(state.name)));
        }
        try {
            write_raw(point, {Exact::whole(state.raw)});
        } catch (const BadInput& error) {
            throw BadInput(fmt::format("state {}: {}", quote(state.name), error.what()));
        }
    }
}

void check_scaling(const Point& point) {
    require(point.scale.digits != 0, "scale must not be 0");
    require(point.as != Type::binary, "as cannot be binary; make that the type");
    if (is_bytes(point.type)) {
        require(!is_scaled(point) && !point.negate && !point.as,
                "scale, offset, negate and as are not for a string or binary");
    }
    if (is_array(point)) require(!point.as, "as is not for several coils or discrete inputs");
    const Kind kind = kind_of(point);
    if (kind == Kind::boolean || kind == Kind::array) {
        require(!is_scaled(point), "scale and offset are not for a truth value");
    }
    if (point.min || point.max) {
        require(kind == Kind::number || kind == Kind::scripted, "min and max are only for a number");
    }
    if (point.min && point.max) require(!(Exact(*point.max) < Exact(*point.min)), "min is above max");
}

}  // namespace

void check_conversion(const Point& point) {
    check_width(point);
    if (kind_of(point) == Kind::scripted) {
        require(!is_scaled(point) && !point.negate && !point.as && !point.bit && point.states.empty(),
                "decode and encode do not go with scale, offset, negate, as, bit or states; do that in the "
                "script");
        if (!point.decode.empty()) script::check("decode", point.decode);
        if (!point.encode.empty()) script::check("encode", point.encode);
    }
    if (!point.states.empty()) check_states(point);
    check_scaling(point);
}

}  // namespace coilgate::profile
