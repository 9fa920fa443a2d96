// Tagged values (20.2). Pure.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "doors/bacnet/numbers.h"

namespace coilgate::bacnet {

using Buffer = std::vector<std::uint8_t>;

/// The number and the class, as a tag's first octet has them. Those with names are the application's.
enum class Tag : std::uint8_t {
    null = 0x00,
    boolean = 0x10,
    unsigned_integer = 0x20,
    real = 0x40,
    octet_string = 0x60,
    character_string = 0x70,
    bit_string = 0x80,
    enumerated = 0x90,
    object_id = 0xC0,
};

/// For numbers up to 14.
constexpr Tag context(unsigned number) { return static_cast<Tag>(number << 4 | 0x08); }

class Encoder {
public:
    Encoder& octet(unsigned value);
    /// Big-endian, without a tag.
    Encoder& word(unsigned value) { return octet(value >> 8).octet(value); }
    Encoder& append(Bytes bytes);

    Encoder& null() { return octet(0); }
    Encoder& boolean(bool value) { return octet(value ? 0x11 : 0x10); }
    Encoder& number(std::uint32_t value, Tag tag = Tag::unsigned_integer);
    Encoder& enumerated(std::uint32_t value) { return number(value, Tag::enumerated); }
    Encoder& property(Property id, Tag tag) { return number(static_cast<std::uint32_t>(id), tag); }
    Encoder& real(float value);
    Encoder& octets(Bytes bytes);
    /// UTF-8.
    Encoder& text(std::string_view value);
    /// The string's first bit is the lowest of `set`.
    Encoder& bits(unsigned count, std::uint64_t set);
    Encoder& object(ObjectId id, Tag tag = Tag::object_id);
    /// The class and the code.
    Encoder& error(Error value);
    Encoder& open(unsigned number) { return octet(number << 4 | 0x0E); }
    Encoder& close(unsigned number) { return octet(number << 4 | 0x0F); }

    Bytes bytes() const { return bytes_; }
    /// No APDU can hold it, so a long list need not be finished.
    bool overflowed() const { return bytes_.size() > longest_apdu; }

private:
    Encoder& header(Tag tag, std::size_t length);
    Encoder& four_octets(Tag tag, std::uint32_t value);

    Buffer bytes_;
};

/// A primitive value of any type.
struct Datum {
    Tag tag = Tag::null;
    Bytes content;

    /// Nothing unless it has 1 to 4 octets, leading zeros aside.
    std::optional<std::uint32_t> number() const;
};

/// Reads a request's parameters. After the first fault it is at its end, and every read gives nothing.
class Decoder {
public:
    explicit Decoder(Bytes bytes) : rest_(bytes) {}

    bool at_end() const { return rest_.empty(); }
    /// Whether a primitive with that tag is next.
    bool has(Tag tag) const;
    Bytes content(Tag tag);
    std::uint32_t number(Tag tag);
    std::optional<std::uint32_t> optional_number(Tag tag);
    ObjectId object(Tag tag);

    void open(unsigned number);
    /// Takes that closing tag if it is next. True also after a fault, so that a loop over a list ends.
    bool closes(unsigned number);
    /// Takes everything between an opening tag and its closing one. Nothing unless that is a single
    /// primitive.
    std::optional<Datum> enclosed(unsigned number);

    void fail(Reject reason);
    /// The first fault. Whatever has not been read is one too.
    std::optional<Reject> finish();

private:
    /// The next tag with its content, of which an opening or closing tag has none.
    Datum take();
    void fail_to_find() { fail(at_end() ? Reject::missing_required_parameter : Reject::invalid_tag); }

    Bytes rest_;
    std::optional<Reject> fault_;
};

}  // namespace coilgate::bacnet
