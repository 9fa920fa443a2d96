#include "doors/bacnet/tags.h"

#include <bit>

namespace coilgate::bacnet {
namespace {

// The low three bits of a tag's first octet (20.2.1.3).
constexpr unsigned length_mask = 0x07;
constexpr unsigned extended_length = 5;
// With the class bit.
constexpr unsigned opening_mark = 0x0E;
constexpr unsigned closing_mark = 0x0F;

bool is_bracket(std::uint8_t first) { return (first & opening_mark) == opening_mark; }

}  // namespace

Encoder& Encoder::octet(unsigned value) {
    bytes_.push_back(low_byte(value));
    return *this;
}

Encoder& Encoder::append(Bytes bytes) {
    for (const std::uint8_t each : bytes) octet(each);
    return *this;
}

Encoder& Encoder::header(Tag tag, std::size_t length) {
    const auto first = static_cast<unsigned>(tag);
    const auto size = static_cast<unsigned>(length);
    if (size < extended_length) return octet(first | size);
    octet(first | extended_length);
    // The form for more than 65535 octets is left out: no APDU would hold them.
    return size < 254 ? octet(size) : octet(254).word(size);
}

Encoder& Encoder::four_octets(Tag tag, std::uint32_t value) {
    return header(tag, 4).word(value >> 16).word(value);
}

Encoder& Encoder::number(std::uint32_t value, Tag tag) {
    unsigned size = 1;
    while (size < 4 && value >> 8 * size != 0) ++size;
    header(tag, size);
    while (size-- > 0) octet(value >> 8 * size);
    return *this;
}

Encoder& Encoder::real(float value) { return four_octets(Tag::real, std::bit_cast<std::uint32_t>(value)); }

Encoder& Encoder::octets(Bytes bytes) { return header(Tag::octet_string, bytes.size()).append(bytes); }

Encoder& Encoder::text(std::string_view value) {
    constexpr unsigned utf_8 = 0;
    header(Tag::character_string, value.size() + 1).octet(utf_8);
    for (const char each : value) octet(static_cast<std::uint8_t>(each));
    return *this;
}

Encoder& Encoder::bits(unsigned count, std::uint64_t set) {
    const unsigned size = (count + 7) / 8;
    header(Tag::bit_string, size + 1).octet(8 * size - count);
    for (unsigned index = 0; index < size; ++index) {
        unsigned packed = 0;
        for (unsigned bit = 0; bit < 8; ++bit, set >>= 1)
            packed = packed << 1 | static_cast<unsigned>(set & 1);
        octet(packed);
    }
    return *this;
}

Encoder& Encoder::object(ObjectId id, Tag tag) {
    return four_octets(tag, static_cast<std::uint32_t>(id.type) << 22 | id.instance);
}

Encoder& Encoder::error(Error value) {
    const auto both = static_cast<unsigned>(value);
    return enumerated(high_byte(both)).enumerated(low_byte(both));
}

std::optional<std::uint32_t> Datum::number() const {
    std::uint32_t value = 0;
    for (const std::uint8_t each : content) {
        if (value >> 24 != 0) return std::nullopt;
        value = value << 8 | each;
    }
    return content.empty() ? std::nullopt : std::optional(value);
}

void Decoder::fail(Reject reason) {
    if (!fault_) fault_ = reason;
    rest_ = {};
}

std::optional<Reject> Decoder::finish() {
    if (!at_end()) fail(Reject::too_many_arguments);
    return fault_;
}

Datum Decoder::take() {
    const auto next = [this](std::uint32_t count) {
        if (count > rest_.size()) fail(Reject::missing_required_parameter);
        const Bytes taken = rest_.first(fault_ ? 0 : count);
        rest_ = rest_.subspan(taken.size());
        return taken;
    };
    const auto next_number = [&](std::uint32_t count) { return Datum{{}, next(count)}.number().value_or(0); };
    const auto first = static_cast<std::uint8_t>(next_number(1));
    const auto tag = static_cast<Tag>(first & ~length_mask);
    if (first >> 4 == 0x0F) next(1);  // a number above 14, which is in nothing that is served
    // An application's boolean has its value in place of a length.
    if (is_bracket(first) || tag == Tag::boolean) return {tag};
    std::uint32_t length = first & length_mask;
    if (length > extended_length) fail(Reject::invalid_tag);
    if (length == extended_length) length = next_number(1);
    if (length >= 254) length = next_number(length == 254 ? 2 : 4);
    return {tag, next(length)};
}

bool Decoder::has(Tag tag) const {
    return !at_end() && !is_bracket(rest_[0]) && static_cast<Tag>(rest_[0] & ~length_mask) == tag;
}

Bytes Decoder::content(Tag tag) {
    if (!has(tag)) fail_to_find();
    return take().content;
}

std::uint32_t Decoder::number(Tag tag) {
    const Bytes octets = content(tag);
    const auto value = Datum{tag, octets}.number();
    if (!value) fail(octets.empty() ? Reject::invalid_tag : Reject::parameter_out_of_range);
    return value.value_or(0);
}

std::optional<std::uint32_t> Decoder::optional_number(Tag tag) {
    return has(tag) ? std::optional(number(tag)) : std::nullopt;
}

ObjectId Decoder::object(Tag tag) {
    const Bytes octets = content(tag);
    if (octets.size() != 4) fail(Reject::invalid_tag);
    const std::uint32_t value = Datum{tag, octets}.number().value_or(0);
    return {static_cast<ObjectType>(value >> 22), value & ObjectId::any_instance};
}

void Decoder::open(unsigned number) {
    if (at_end() || rest_[0] != (number << 4 | opening_mark)) fail_to_find();
    take();
}

bool Decoder::closes(unsigned number) {
    if (!at_end() && rest_[0] != (number << 4 | closing_mark)) return false;
    take();
    return true;
}

std::optional<Datum> Decoder::enclosed(unsigned number) {
    open(number);
    Datum last;
    std::size_t count = 0;
    for (std::size_t depth = 0; !fault_ && (depth > 0 || !closes(number)); ++count) {
        const unsigned mark = at_end() ? 0 : rest_[0] & closing_mark;
        if (mark == opening_mark) ++depth;
        if (mark == closing_mark && depth-- == 0) fail(Reject::invalid_tag);
        last = take();
    }
    return count == 1 && !fault_ ? std::optional(last) : std::nullopt;
}

}  // namespace coilgate::bacnet
