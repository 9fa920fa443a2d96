// Which of a point's settings go together.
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

void check_named(const Point& point) {
    require(!is_bytes(point.type) && !holds_float(point) && point.type != Type::timestamp && !is_array(point),
            "states are for an integer or a single bit");
    require(!is_scaled(point) && !point.negate && !point.as,
            "states name raw values, so they do not go with scale, offset, negate or as");
    check_states(point);
}

void check_parts(const Point& point) {
    if (point.bits) {
        require(!is_bits(point.table) && !point.bit && is_integer(point.type),
                "bits is for an integer in registers, and does not go with bit");
        require(point.bits->lowest + point.bits->width <= 16 * point.quantity,
                "bits reaches past the point's registers; give it a wider type, such as uint32");
    }
    if (point.second_address) {
        require(!is_bits(point.table) && !is_bytes(point.type) && point.quantity == 2,
                "second_address is for a number of two registers");
        require(point.second_address != point.address, "second_address must differ from the address");
        require(!point.writable,
                "second_address makes a point read-only, since no one write has both halves");
    }
    if (point.on_value || point.off_value) {
        require(point.on_value && point.off_value && point.on_value != point.off_value,
                "on_value and off_value must both be given, and differ");
        require(point.type == Type::boolean && !holds_bits(point) && point.states.empty(),
                "on_value and off_value are for a register of type bool, without bit or states");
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
    const bool counts = kind == Kind::number || kind == Kind::scripted;
    require(counts || !point.valid_min, "valid_min is only for a number");
    require(counts || !point.valid_max, "valid_max is only for a number");
    require(counts || !point.counter, "counter is only for a number");
    require(counts || !point.precision, "precision is only for a number");
    if (point.valid_min && point.valid_max)
        require(!(Exact(*point.valid_max) < Exact(*point.valid_min)), "valid_min is above valid_max");
}

}  // namespace

void check_conversion(const Point& point) {
    check_width(point);
    check_parts(point);
    if (kind_of(point) == Kind::scripted) {
        require(!is_scaled(point) && !point.negate && !point.as && !point.bit && point.states.empty(),
                "decode and encode do not go with scale, offset, negate, as, bit or states; do that in the "
                "script");
        require(!point.bits && !point.on_value, "decode and encode do not go with bits or on_value either");
        if (!point.decode.empty()) script::check("decode", point.decode);
        if (!point.encode.empty()) script::check("encode", point.encode);
    }
    if (!point.states.empty()) check_named(point);
    check_scaling(point);
}

}  // namespace coilgate::profile
