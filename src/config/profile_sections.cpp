#include "config/profile_sections.h"

#include <array>
#include <charconv>

#include "base/format.h"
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

std::uint16_t count(V v, std::uint16_t min, std::uint16_t max) {
    return static_cast<std::uint16_t>(v.number(min, max));
}

Order order(V v) { return v.choice<Order>({{"big", Order::big}, {"little", Order::little}}); }

Table table(V v) {
    using enum Table;
    return v.choice<Table>({{"coil", coil}, {"discrete", discrete}, {"holding", holding}, {"input", input}});
}

Type type(V v) {
    using enum Type;
    return v.choice<Type>({{"bool", boolean},
                           {"int16", int16},
                           {"uint16", uint16},
                           {"int32", int32},
                           {"uint32", uint32},
                           {"int64", int64},
                           {"uint64", uint64},
                           {"float32", float32},
                           {"float64", float64},
                           {"timestamp", timestamp},
                           {"string", string},
                           {"binary", binary}});
}

Verify verify(V v) {
    if (lower(v.word()) == "tolerate") return Verify::tolerate;
    try {
        return v.boolean() ? Verify::yes : Verify::no;
    } catch (const BadInput&) {
        throw BadInput(fmt::format("{} is not one of yes, no, tolerate", quote(v.word())));
    }
}

profile::BacnetObject bacnet_object(V v) {
    using enum profile::BacnetObject;
    return v.choice<profile::BacnetObject>({{"input", input}, {"value", value}, {"output", output}});
}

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
    if (value < 0 || value > 65535) throw BadInput(fmt::format("{} is not from 0 to 65535", value));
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

constexpr auto device_keys = std::to_array<Option<DeviceKeys>>({
    {"name", [](DeviceKeys& d, V v) { d.name = v.plain_text(); }, may_be_empty},
    {"manufacturer", [](DeviceKeys& d, V v) { d.manufacturer = v.plain_text(); }, may_be_empty},
    {"interval", [](DeviceKeys& d, V v) { d.interval = v.duration(1); }},
    {"byte_order", [](DeviceKeys& d, V v) { d.byte_order = order(v); }},
    {"word_order", [](DeviceKeys& d, V v) { d.word_order = order(v); }},
    {"max_batch_registers", [](DeviceKeys& d, V v) { d.max_batch_registers = count(v, 1, 125); }},
    {"max_batch_bits", [](DeviceKeys& d, V v) { d.max_batch_bits = count(v, 1, 2000); }},
    {"max_gap_registers", [](DeviceKeys& d, V v) { d.max_gap_registers = count(v, 0, 125); }},
    {"max_gap_bits", [](DeviceKeys& d, V v) { d.max_gap_bits = count(v, 0, 2000); }},
    {"single_coil_writes", [](DeviceKeys& d, V v) { d.single_coil_writes = v.boolean(); }},
    {"single_register_writes", [](DeviceKeys& d, V v) { d.single_register_writes = v.boolean(); }},
});

constexpr auto point_keys = std::to_array<Option<Point>>({
    {"table", [](Point& p, V v) { p.table = table(v); }},
    {"address", [](Point& p, V v) { p.address = address(v); }},
    {"reference", read_reference},
    {"type", [](Point& p, V v) { p.type = type(v); }},
    {"quantity", [](Point& p, V v) { p.quantity = count(v, 1, 2000); }},
    {"bit", [](Point& p, V v) { p.bit = v.byte(0, 15); }},
    {"byte_order", [](Point& p, V v) { p.byte_order = order(v); }},
    {"word_order", [](Point& p, V v) { p.word_order = order(v); }},
    {"scale", [](Point& p, V v) { p.scale = Decimal::parse(v.word()); }},
    {"offset", [](Point& p, V v) { p.offset = Decimal::parse(v.word()); }},
    {"negate", [](Point& p, V v) { p.negate = v.boolean(); }},
    {"as", [](Point& p, V v) { p.as = type(v); }},
    {"states", read_states},
    {"decode", [](Point& p, V v) { p.decode = v.text(); }},
    {"encode", [](Point& p, V v) { p.encode = v.text(); }},
    {"writable", [](Point& p, V v) { p.writable = v.boolean(); }},
    {"min", [](Point& p, V v) { p.min = Decimal::parse(v.word()); }},
    {"max", [](Point& p, V v) { p.max = Decimal::parse(v.word()); }},
    {"poll", [](Point& p, V v) { p.poll = v.boolean(); }},
    {"verify", [](Point& p, V v) { p.verify = verify(v); }},
    {"unit", [](Point& p, V v) { p.unit = v.plain_text(); }, may_be_empty},
    {"class", [](Point& p, V v) { p.device_class = device_class(v); }, may_be_empty},
    {"interval", [](Point& p, V v) { p.interval = v.duration(1); }},
    {"deadband", [](Point& p, V v) { p.deadband = Decimal::parse(v.word()); }},
    {"bacnet_object", [](Point& p, V v) { p.bacnet_object = bacnet_object(v); }},
    {"bacnet_instance",
     [](Point& p, V v) { p.bacnet_instance = count(v, 0, profile::bacnet_instances - 1); }},
});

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
    if (point.address + point.quantity > 65536) reader.error("", "the point reaches past address 65535");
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

void read_device_keys(SectionReader& reader, DeviceKeys& keys) { reader.read(device_keys, keys); }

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

bool exceeds_batch(const Point& point, const profile::Profile& limits) {
    return (point.poll || point.verify != Verify::no) &&
           point.quantity > (is_bits(point.table) ? limits.max_batch_bits : limits.max_batch_registers);
}

const Point* VerifiedPoints::add(const Point& point) {
    if (point.verify == Verify::no) return nullptr;
    for (const Point* other : points_) {
        if (other->table != point.table || other->address >= point.address + point.quantity ||
            point.address >= other->address + other->quantity)
            continue;
        if (!point.bit || !other->bit || point.bit == other->bit) return other;
    }
    points_.push_back(&point);
    return nullptr;
}

}  // namespace coilgate::config
