#include "config/profile_sections.h"

#include <array>
#include <charconv>

#include "base/format.h"
#include "config/model.h"
#include "points/profile/bacnet.h"
#include "points/profile/codec.h"

namespace coilgate::config {
namespace {

using V = const Value&;
using profile::Decimal;
using profile::Order;
using profile::Point;
using profile::Table;
using profile::Type;
using profile::Verify;

constexpr std::size_t longest_name = 64;

constexpr auto orders = std::to_array<Choice>({{"big", Order::big}, {"little", Order::little}});

constexpr auto table_names = std::to_array<Choice>({{"coil", Table::coil},
                                                    {"discrete", Table::discrete},
                                                    {"holding", Table::holding},
                                                    {"input", Table::input}});

constexpr auto point_types = std::to_array<Choice>({
    {"bool", Type::boolean},
    {"int16", Type::int16},
    {"uint16", Type::uint16},
    {"int32", Type::int32},
    {"uint32", Type::uint32},
    {"int64", Type::int64},
    {"uint64", Type::uint64},
    {"float32", Type::float32},
    {"float64", Type::float64},
    {"timestamp", Type::timestamp},
    {"string", Type::string},
    {"binary", Type::binary},
});

constexpr auto verify_choices = std::to_array<Choice>({
    {"yes", Verify::yes},
    {"no", Verify::no},
    {"tolerate", Verify::tolerate},
    {"1", Verify::yes, Choice::unlisted},
    {"0", Verify::no, Choice::unlisted},
    {"true", Verify::yes, Choice::unlisted},
    {"false", Verify::no, Choice::unlisted},
    {"on", Verify::yes, Choice::unlisted},
    {"off", Verify::no, Choice::unlisted},
    {"enabled", Verify::yes, Choice::unlisted},
    {"disabled", Verify::no, Choice::unlisted},
});

constexpr auto bacnet_objects = std::to_array<Choice>({
    {"input", profile::BacnetObject::input},
    {"value", profile::BacnetObject::value},
    {"output", profile::BacnetObject::output},
});

Decimal decimal(V v) { return Decimal::parse(v.word()); }

std::int64_t integer(std::string_view text) {
    const bool hex = text.size() > 2 && lower(text.substr(0, 2)) == "0x" && text[2] != '-';
    const char* const end = text.data() + text.size();
    std::int64_t value = 0;
    const auto [stop, error] = std::from_chars(text.data() + (hex ? 2 : 0), end, value, hex ? 16 : 10);
    if (error != std::errc{} || stop != end)
        throw BadInput(fmt::format("{} is not a whole number, such as 72 or 0x48", quote(text)));
    return value;
}

std::uint16_t address(V v) {
    const std::int64_t value = integer(v.word());
    const Declaration& limits = v.declared();
    if (value < limits.min || value > limits.max)
        throw BadInput(fmt::format("{} is not from {} to {}", value, limits.min, limits.max));
    // Manuals print hex addresses as 0048.
    if (value > 9 && v.word()[0] == '0' && to_unsigned(v.word()))
        throw BadInput(fmt::format("{0} could be decimal or hex; write {1} or 0x{0}", v.word(), value));
    return static_cast<std::uint16_t>(value);
}

void read_reference(Point& point, V v) {
    constexpr std::array tables{Table::coil, Table::discrete, Table::input, Table::holding};
    const std::string_view text = v.word();
    const std::size_t index = std::string_view("0134").find(text[0]);
    const std::uint64_t number = to_unsigned(text.substr(1)).value_or(0);
    if (text.size() < 5 || text.size() > 6 || index >= tables.size() || number < 1 || number > 65536) {
        throw BadInput(
            quote(text) +
            " is not 0, 1, 3 or 4 for the table and then 4 or 5 digits that count from 1, as in 40001");
    }
    point.table = tables[index];
    point.address = static_cast<std::uint16_t>(number - 1);
}

void read_states(Point& point, V v) {
    for (const std::string_view item : words(v.word(), ",\n")) {
        if (trim(item).empty()) continue;
        const auto parts = split(item, ':');
        if (parts.size() != 2 || trim(parts[1]).empty() || item.find(';') != std::string_view::npos)
            throw BadInput(quote(trim(item)) + " is not one state; write them as 0:off, 1:on");
        point.states.push_back({integer(trim(parts[0])), std::string(trim(parts[1]))});
    }
    if (point.states.empty()) throw BadInput("the list is empty");
}

std::string device_class(V v) {
    std::string name = lower(v.word());
    if (name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != std::string::npos)
        throw BadInput(quote(v.word()) + " is not one word, such as power_factor");
    return name;
}

std::string default_interval(const DeviceKeys&) { return held::to_text(Device{}.interval); }

using DeviceKey = Option<DeviceKeys>;
constexpr std::array device_keys{
    DeviceKey::text<&Value::plain_text, &DeviceKeys::name>(
        "name", "The model, as the page and Home Assistant show it")
        .may_be_empty(),
    DeviceKey::text<&Value::plain_text, &DeviceKeys::manufacturer>("manufacturer", "Its maker")
        .may_be_empty()
        .synonyms("vendor maker brand"),
    DeviceKey::time<&DeviceKeys::interval>(
        "interval", 1, "Milliseconds between polls, for points that give none; 1000 if nothing gives it")
        .default_from(default_interval)
        .synonyms("poll_interval scan_interval period"),
    DeviceKey::choice<&DeviceKeys::byte_order>("byte_order", orders, "Within a register")
        .synonyms("endian endianness"),
    DeviceKey::choice<&DeviceKeys::word_order>("word_order", orders, "Across registers")
        .synonyms("swap word_swap"),
    DeviceKey::flag<&DeviceKeys::wide>("wide", "Points with an even `quantity` lie in 32-bit registers")
        .by_default("by the link's `quirk`")
        .advanced()
        .see("devices.md#32-bit-registers"),
    DeviceKey::number<&DeviceKeys::max_batch_registers>("max_batch_registers", 1, 125,
                                                        "The longest span of one read")
        .advanced(),
    DeviceKey::number<&DeviceKeys::max_batch_bits>("max_batch_bits", 1, 2000,
                                                   "The longest span of one read of bits")
        .advanced(),
    DeviceKey::number<&DeviceKeys::max_gap_registers>(
        "max_gap_registers", 0, 125, "The most unused registers between two points of one read")
        .advanced(),
    DeviceKey::number<&DeviceKeys::max_gap_bits>("max_gap_bits", 0, 2000, "The most unused bits between them")
        .advanced(),
    DeviceKey::flag<&DeviceKeys::single_coil_writes>(
        "single_coil_writes", "Function 5 for one coil; else 15, which longer values always use")
        .advanced(),
    DeviceKey::flag<&DeviceKeys::single_register_writes>(
        "single_register_writes", "Function 6 for one register; else 16, which longer values always use")
        .advanced(),
};

using PointKey = Option<Point>;

template <auto member>
constexpr PointKey decimal_key(std::string_view name, const char* help) {
    return PointKey::parsed<decimal, member>(name, ValueType::decimal, help);
}

constexpr std::array point_keys{
    PointKey::choice<&Point::table>("table", table_names, "Where the point lies")
        .by_default("required, or `reference`")
        .synonyms("register_type input_type"),
    PointKey::parsed<address, &Point::address>(
        "address", ValueType::integer,
        "As `72` or `0x48`; `0048` is an error, since manuals print hex that way")
        .range(0, 65535)
        .by_default("required, or `reference`")
        .synonyms("register addr"),
    PointKey::custom("reference", ValueType::text, read_reference,
                     "In place of both: 0 (coil), 1 (discrete), 3 (input) or 4 (holding), then 4 or 5 digits "
                     "that count from 1. `40001` and `400001` are holding register 0"),
    PointKey::choice<&Point::type>("type", point_types, "What it holds")
        .by_default("`uint16`; `bool` for bits")
        .synonyms("data_type datatype format"),
    PointKey::number<&Point::quantity>(
        "quantity", 1, 2000,
        "Registers, or bits. A `timestamp` has 2 by default; `string` and `binary` need it. It must fit one "
        "read, and if writable one write: 123 registers or 1968 coils")
        .by_default("the type's own")
        .synonyms("count length size"),
    PointKey::flag<&Point::wide>("wide", "It lies in 32-bit registers, each of which counts 2 in `quantity`")
        .by_default("the device's")
        .advanced()
        .see("devices.md#32-bit-registers"),
    PointKey::number<&Point::bit>("bit", 0, 15, "One bit of a register"),
    PointKey::choice<&Point::byte_order>("byte_order", orders, "Within a register")
        .by_default("the device's")
        .advanced()
        .synonyms("endian endianness"),
    PointKey::choice<&Point::word_order>("word_order", orders, "Across registers")
        .by_default("the device's")
        .advanced()
        .synonyms("swap word_swap"),
    decimal_key<&Point::scale>("scale", "The value is raw × scale + offset").synonyms("factor multiplier"),
    decimal_key<&Point::offset>("offset", "Added after scaling"),
    PointKey::flag<&Point::negate>("negate", "Negates the value, last").advanced().synonyms("invert"),
    PointKey::choice<&Point::as>("as", point_types, "Another type for the result").advanced(),
    PointKey::custom("states", ValueType::text, read_states,
                     "Names for raw values, as in `0:off, 1:heating`; a name has no `,`, `:` or `;`")
        .synonyms("enum map"),
    PointKey::text<&Value::text, &Point::decode>(
        "decode", "Lua for reading; without `encode` the point is read-only, and `writable` earns a warning")
        .advanced(),
    PointKey::text<&Value::text, &Point::encode>("encode", "Lua for writing").advanced(),
    PointKey::flag<&Point::writable>("writable", "Only in the tables `coil` and `holding`")
        .synonyms("write rw"),
    decimal_key<&Point::min>("min", "The least scaled value of a write").synonyms("minimum"),
    decimal_key<&Point::max>("max", "The greatest scaled value of a write").synonyms("maximum"),
    PointKey::flag<&Point::poll>("poll", "`no` makes a writable point a write-only action").advanced(),
    PointKey::choice<&Point::verify>(
        "verify", verify_choices,
        "Reads a written value back. Verified points of one unit may not overlap; different `bit`s do not")
        .advanced()
        .see("points.md#writing"),
    PointKey::text<&Value::plain_text, &Point::unit>("unit", "Such as `kWh`")
        .may_be_empty()
        .synonyms("unit_of_measurement uom"),
    PointKey::text<device_class, &Point::device_class>("class",
                                                       "Home Assistant's device class, such as `energy`")
        .may_be_empty()
        .synonyms("device_class"),
    PointKey::time<&Point::interval>("interval", 1, "Milliseconds between polls")
        .by_default("the device's")
        .synonyms("poll_interval scan_interval period"),
    decimal_key<&Point::deadband>("deadband", "The least change that is published")
        .advanced()
        .synonyms("hysteresis threshold"),
    PointKey::choice<&Point::bacnet_object>("bacnet_object", bacnet_objects, "The kind of its BACnet object")
        .by_default("by its access")
        .advanced()
        .see("bacnet.md#objects"),
    PointKey::number<&Point::bacnet_instance>("bacnet_instance", 0, profile::bacnet_instances - 1,
                                              "Its object's number; it must be given for writes over BACnet")
        .by_default("its position, from 0")
        .advanced()
        .see("bacnet.md#numbers-and-names"),
};

/// The type's own number of registers; 0 if it has none.
std::uint16_t width_of(Type type) {
    using enum Type;
    if (type == string || type == binary) return 0;
    if (type == boolean || type == int16 || type == uint16) return 1;
    return type == int64 || type == uint64 || type == float64 ? 4 : 2;
}

void check_name(SectionReader& reader, const std::string& name) {
    if (!name.empty() && name.size() <= longest_name &&
        lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") == std::string::npos)
        return;
    reader.error("",
                 fmt::format("the name {} is part of a topic, so it must be 1 to {} ASCII letters, digits, "
                             "'_' or '-'",
                             quote(name), longest_name));
}

void check_place(SectionReader& reader, Point& point) {
    if (!reader.has("reference")) {
        if (!reader.has("table") || !reader.has("address"))
            reader.error("",
                         fmt::format("point {} needs table and address, or reference", quote(point.name)));
    } else if (reader.has("table") || reader.has("address")) {
        reader.error("reference", "give table and address, or reference, not both");
    }
    if (!reader.has("type") && (is_bits(point.table) || point.bit)) point.type = Type::boolean;
    if (!reader.has("quantity") && !is_bits(point.table)) point.quantity = width_of(point.type);
    if (point.quantity == 0) reader.error("type", "this type needs a quantity of registers");
    if (point.wide && !may_be_wide(point)) reader.error("wide", "wide needs registers, and an even quantity");
    if (point.address + point.extent() > 65536) reader.error("", "the point reaches past address 65535");
}

void check_access(SectionReader& reader, Point& point) {
    if (!point.writable) {
        if (point.verify != Verify::no) reader.error("verify", "verify needs writable = yes");
        if (!point.poll) reader.error("poll", "poll = no needs writable = yes");
        return;
    }
    if (!point.poll && point.bacnet_object == profile::BacnetObject::input)
        reader.error("bacnet_object", "an input must be polled");
    // MAP 6.11 and 6.12.
    const unsigned most = is_bits(point.table) ? 1968 : 123;
    if (point.table == Table::discrete || point.table == Table::input) {
        reader.error("writable", "only the tables coil and holding can be written");
    } else if (point.quantity > most) {
        reader.error("quantity", fmt::format("the point is too long for one write, which takes {}", most));
    } else if (!point.decode.empty() && point.encode.empty()) {
        if (!point.poll)
            return reader.error("poll", "with decode and no encode, the point cannot be written");
        reader.warning("writable", "with decode and no encode, the point is read-only");
        point.writable = false;
        point.verify = Verify::no;
    }
}

}  // namespace

void read_device_keys(SectionReader& reader, DeviceKeys& keys, Sharing sharing) {
    reader.read(device_keys, keys, sharing);
}

std::optional<Point> read_point(SectionReader& reader) {
    Point point{.name = reader.section().type};
    check_name(reader, point.name);
    reader.read(point_keys, point);
    if (!reader.finish() || !reader.intact()) return std::nullopt;
    check_place(reader, point);
    if (reader.intact()) check_access(reader, point);
    if (!reader.intact()) return std::nullopt;
    try {
        profile::check_conversion(point);
    } catch (const BadInput& problem) {
        // The message is put on the line of the key that it starts with, if there is one.
        const std::string_view text = problem.what();
        reader.error(text.substr(0, text.find_first_of(": ")),
                     fmt::format("point {}: {}", quote(point.name), text));
        return std::nullopt;
    }
    return point;
}

bool may_be_wide(const Point& point) { return !is_bits(point.table) && point.quantity % 2 == 0; }

bool exceeds_batch(const Point& point, const profile::Profile& limits) {
    return (point.poll || point.verify != Verify::no) &&
           point.quantity > (is_bits(point.table) ? limits.max_batch_bits : limits.max_batch_registers);
}

const Point* VerifiedPoints::add(const Point& point) {
    if (point.verify == Verify::no) return nullptr;
    for (const Point* other : points_) {
        if (other->table != point.table || other->address >= point.address + point.extent() ||
            point.address >= other->address + other->extent())
            continue;
        if (!point.bit || !other->bit || point.bit == other->bit) return other;
    }
    points_.push_back(&point);
    return nullptr;
}

}  // namespace coilgate::config
