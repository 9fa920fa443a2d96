#include "config/profile_sections.h"

#include <array>

#include "base/format.h"
#include "config/model.h"
#include "points/profile/bacnet.h"
#include "points/profile/codec.h"
#include "points/profile/home_assistant.h"
#include "points/profile/units.h"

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
constexpr std::uint32_t longest_label = 200;

constexpr auto orders = std::to_array<Choice>({{"big", Order::big}, {"little", Order::little}});

/// Bit 0 is for a little byte order, and bit 1 for a little word order.
constexpr auto letter_orders = std::to_array<Choice>({{"ABCD", 0}, {"CDAB", 2}, {"BADC", 1}, {"DCBA", 3}});

constexpr auto state_classes = std::to_array<Choice>({
    {"measurement", profile::StateClass::measurement},
    {"total", profile::StateClass::total},
    {"total_increasing", profile::StateClass::total_increasing},
    {"measurement_angle", profile::StateClass::measurement_angle},
    {"none", profile::StateClass::none},
});

constexpr auto categories = std::to_array<Choice>({
    {"none", profile::Category::none},
    {"config", profile::Category::config},
    {"diagnostic", profile::Category::diagnostic},
});

/// What else a computed point may have.
constexpr std::string_view keys_beside_compute =
    "enabled compute label unit class state_class category precision scale offset negate as valid_min "
    "valid_max "
    "counter counter_polls deadband bacnet_object bacnet_instance";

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

std::uint16_t word(V v) { return parse_word(v.word()); }
void read_reference(PointKeys& point, V v) { parse_reference(v.word(), point); }
void read_bits(PointKeys& point, V v) { point.bits = parse_field(v.word()); }
void read_never_span(DeviceKeys& keys, V v) { keys.never_span = parse_never_span(v.word()); }
void read_type_patterns(DeviceKeys& keys, V v) { keys.unavailable = parse_type_patterns(v.word()); }

template <typename Keys>
void read_order(Keys& keys, V v) {
    const std::uint32_t bits = v.choice().value;
    keys.byte_order = (bits & 1) != 0 ? Order::little : Order::big;
    keys.word_order = (bits & 2) != 0 ? Order::little : Order::big;
}

/// It only changes how a value is shown, so it is no reason to refuse a profile.
void read_state_class(PointKeys& point, V v) {
    if (const Choice* choice = Declaration{.choices = state_classes}.find_choice(v.word())) {
        point.state_class = static_cast<profile::StateClass>(choice->value);
        return;
    }
    std::vector<std::string_view> names;
    names.reserve(state_classes.size());
    for (const Choice& each : state_classes) names.push_back(each.name);
    const std::string advice = suggest(v.word(), names);
    v.warn(fmt::format("Home Assistant has no {}, so it is left out{}", quote(v.word()),
                       advice.empty() ? "; it has measurement, total and total_increasing" : advice));
}

std::string label(V v) {
    if (v.text().size() > v.declared().max)
        throw BadInput(fmt::format("it is longer than {} bytes", v.declared().max));
    return v.plain_text();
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
    DeviceKey::custom("order", ValueType::choice, read_order<DeviceKeys>,
                      "Both orders at once, as manuals name them")
        .one_of(letter_orders)
        .see("conversions.md#orders"),
    DeviceKey::choice<&DeviceKeys::byte_order>("byte_order", orders, "Within a register")
        .synonyms("endian endianness"),
    DeviceKey::choice<&DeviceKeys::word_order>("word_order", orders, "Across registers")
        .synonyms("swap word_swap"),
    DeviceKey::custom("unavailable", ValueType::text, read_type_patterns,
                      "For the points of each type that give none, as in `int16:0x8000, uint32:0xFFFFFFFF`")
        .advanced()
        .synonyms("nan_value nan")
        .see("conversions.md#values-that-are-none"),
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
    DeviceKey::custom("never_span", ValueType::text, read_never_span,
                      "Addresses that no read runs into, as in `input:125, holding:0x200-0x20F`")
        .advanced()
        .synonyms("holes forbidden skip")
        .see("profiles.md#planning"),
    DeviceKey::flag<&DeviceKeys::single_coil_writes>(
        "single_coil_writes", "Function 5 for one coil; else 15, which longer values always use")
        .advanced(),
    DeviceKey::flag<&DeviceKeys::single_register_writes>(
        "single_register_writes", "Function 6 for one register; else 16, which longer values always use")
        .advanced(),
};

constexpr std::array file_keys{
    DeviceKey::text<&Value::word, &DeviceKeys::extends>("extends", "The profile that this one starts from")
        .synonyms("include base inherits parent")
        .see("profiles.md#starting-from-another-profile"),
};

using PointKey = Option<PointKeys>;

template <auto member>
constexpr PointKey decimal_key(std::string_view name, const char* help) {
    return PointKey::parsed<decimal, member>(name, ValueType::decimal, help);
}

constexpr std::array point_keys{
    PointKey::text<label, &Point::label>(
        "label", "The name that people see: on the pages, in Home Assistant, and as BACnet's Description")
        .longest(longest_label)
        .by_default("its name")
        .may_be_empty()
        .synonyms("name title description friendly_name"),
    PointKey::choice<&Point::table>("table", table_names, "Where the point lies")
        .by_default("required, or `reference`")
        .synonyms("register_type input_type"),
    PointKey::parsed<word, &Point::address>(
        "address", ValueType::integer,
        "As `72` or `0x48`; `0048` is an error, since manuals print hex that way")
        .range(0, 65535)
        .by_default("required, or `reference`")
        .synonyms("register addr"),
    PointKey::custom("reference", ValueType::text, read_reference,
                     "In place of both: 0 (coil), 1 (discrete), 3 (input) or 4 (holding), then 4 or 5 digits "
                     "that count from 1. `40001` and `400001` are holding register 0"),
    PointKey::parsed<word, &Point::second_address>(
        "second_address", ValueType::integer,
        "Of the second register of a 32-bit value, where it does not follow the first")
        .range(0, 65535)
        .advanced()
        .see("conversions.md#values-in-several-places"),
    PointKey::text<&Value::word, &PointKeys::compute>(
        "compute", "In place of an address: arithmetic on other points, such as `pv1 + pv2`")
        .synonyms("formula expression calc")
        .see("conversions.md#computed-points"),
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
    PointKey::custom("bits", ValueType::text, read_bits, "A field of an integer, such as `8-15`")
        .synonyms("mask bitmask")
        .see("conversions.md#bits"),
    PointKey::custom("order", ValueType::choice, read_order<PointKeys>, "Both orders at once")
        .one_of(letter_orders)
        .by_default("the device's")
        .see("conversions.md#orders"),
    PointKey::choice<&Point::byte_order>("byte_order", orders, "Within a register")
        .by_default("the device's")
        .advanced()
        .synonyms("endian endianness"),
    PointKey::choice<&Point::word_order>("word_order", orders, "Across registers")
        .by_default("the device's")
        .advanced()
        .synonyms("swap word_swap"),
    decimal_key<&Point::scale>("scale", "The value is raw × scale + offset").synonyms("factor multiplier"),
    PointKey::text<&Value::word, &PointKeys::scale_from>(
        "scale_from", "Another point, whose value is a further power of ten in the scale, as in SunSpec")
        .synonyms("scale_factor sf")
        .see("conversions.md#values-in-several-places"),
    decimal_key<&Point::offset>("offset", "Added after scaling"),
    PointKey::flag<&Point::negate>("negate", "Negates the value, last").advanced().synonyms("invert"),
    PointKey::choice<&Point::as>("as", result_types, "Another type for the result").advanced(),
    PointKey::text<&Value::word, &PointKeys::states_text>(
        "states", "Names for raw values, as in `0:off, 1:heating, *:other`; a name has no `,`, `:` or `;`")
        .synonyms("enum map")
        .see("conversions.md#states"),
    PointKey::parsed<word, &Point::on_value>("on_value", ValueType::integer,
                                             "The register's value for true, such as `0xAA`")
        .range(0, 65535)
        .advanced()
        .synonyms("command_on state_on"),
    PointKey::parsed<word, &Point::off_value>("off_value", ValueType::integer,
                                              "That for false; any third value is `invalid`")
        .range(0, 65535)
        .advanced()
        .synonyms("command_off state_off"),
    PointKey::text<&Value::word, &PointKeys::unavailable_text>(
        "unavailable", "Raw values that mean no value, such as `0xFFFFFFFF, 0x7FFFFFFF`; or `none`")
        .by_default("the device's")
        .synonyms("nan_value nan")
        .see("conversions.md#values-that-are-none"),
    decimal_key<&Point::valid_min>("valid_min", "A scaled reading below it is `invalid`"),
    decimal_key<&Point::valid_max>("valid_max", "A scaled reading above it is `invalid`"),
    PointKey::flag<&Point::counter>("counter", "It only rises; a fall is `invalid` until it has lasted")
        .see("conversions.md#values-that-are-none"),
    PointKey::number<&Point::counter_polls>("counter_polls", 2, 65535,
                                            "The polls in a row that make a fall a reset")
        .advanced(),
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
        "Reads a written value back. Verified points of one unit may not overlap; different bits do not")
        .advanced()
        .see("points.md#writing"),
    PointKey::text<&Value::plain_text, &PointKeys::failsafe_text>(
        "failsafe", "The value that the gateway writes once, when the writes to the point have stopped")
        .advanced()
        .synonyms("safe_value fallback watchdog")
        .see("points.md#failsafe"),
    PointKey::time<&PointKeys::failsafe_after>("failsafe_after", 1, "How long after the last write")
        .advanced()
        .synonyms("failsafe_timeout watchdog_timeout")
        .see("points.md#failsafe"),
    PointKey::text<&Value::plain_text, &Point::unit>("unit", "Such as `kWh`")
        .may_be_empty()
        .synonyms("unit_of_measurement uom"),
    PointKey::text<device_class, &Point::device_class>(
        "class", "Home Assistant's device class, such as `energy`; or `none`")
        .by_default("by the `unit`")
        .may_be_empty()
        .synonyms("device_class")
        .see("points.md#home-assistant"),
    PointKey::custom(
        "state_class", ValueType::text, read_state_class,
        "Home Assistant's: `measurement`, `total`, `total_increasing`, `measurement_angle` or `none`")
        .by_default("by the `class`")
        .advanced()
        .see("points.md#home-assistant"),
    PointKey::choice<&Point::category>("category", categories, "Home Assistant's entity category")
        .advanced()
        .synonyms("entity_category"),
    PointKey::number<&Point::precision>(
        "precision", 0, 15, "Decimals that the pages and Home Assistant show; what is published has them all")
        .synonyms("decimals digits suggested_display_precision"),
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

void check_name(SectionReader& reader, const std::string& name) {
    if (!name.empty() && name.size() <= longest_name &&
        lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") == std::string::npos)
        return;
    reader.error("",
                 fmt::format("the name {} is part of a topic, so it must be 1 to {} ASCII letters, digits, "
                             "'_' or '-'",
                             quote(name), longest_name));
}

void check_orders(SectionReader& reader) {
    if (reader.has("order") && (reader.has("byte_order") || reader.has("word_order")))
        reader.error("order", "give order, or byte_order and word_order, not both");
}

void check_computed(SectionReader& reader) {
    for (const Entry& entry : reader.section().entries) {
        if (!entry.value.empty() && !profile::is_listed(keys_beside_compute, entry.name))
            reader.error(entry.name, fmt::format("{} does not go with compute", entry.name));
    }
}

/// These depend on the type and width, which may stand further down in the section.
void read_raw_values(SectionReader& reader, PointKeys& point) {
    const char* key = "states";
    try {
        if (reader.has(key)) point.states = parse_states(point.states_text, point);
        key = "unavailable";
        if (reader.has(key)) point.unavailable = parse_unavailable(point.unavailable_text, point);
    } catch (const BadInput& problem) {
        reader.error(key, fmt::format("{}: {}", key, problem.what()));
    }
}

void check_place(SectionReader& reader, Point& point) {
    if (!reader.has("reference")) {
        if (!reader.has("table") || !reader.has("address"))
            reader.error("",
                         fmt::format("point {} needs table and address, or reference", quote(point.name)));
    } else if (reader.has("table") || reader.has("address")) {
        reader.error("reference", "give table and address, or reference, not both");
    }
    if (!reader.has("type") && (is_bits(point.table) || point.bit || point.on_value))
        point.type = Type::boolean;
    if (!reader.has("quantity") && !is_bits(point.table)) point.quantity = width_of(point.type);
    if (point.quantity == 0) reader.error("type", "this type needs a quantity of registers");
    if (point.wide && !may_be_wide(point)) reader.error("wide", "wide needs registers, and an even quantity");
    if (!point.second_address && point.address + point.extent() > 65536)
        reader.error("", "the point reaches past address 65535");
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

void take_failsafe(SectionReader& reader, PointKeys& point) {
    if (point.failsafe_text.empty() && !point.failsafe_after) return;
    if (point.failsafe_text.empty())
        return reader.error("failsafe_after", "failsafe_after needs failsafe, a value");
    if (!point.failsafe_after)
        return reader.error("failsafe", "failsafe needs failsafe_after, in milliseconds");
    if (!point.writable) return reader.error("failsafe", "failsafe needs writable = yes");
    if (*point.failsafe_after < 500ms)
        reader.warning("failsafe_after",
                       "failsafe_after is in milliseconds, and this is under half a second");
    point.failsafe = {std::make_shared<const profile::Failsafe>(
        profile::Failsafe{point.failsafe_text, *point.failsafe_after})};
}

bool can_take_failsafe(SectionReader& reader, PointKeys point) {
    // The real factor is linked later. With any, only the bounds can be checked.
    if (!point.scale_from.empty()) point.factor = {std::make_shared<const Point>()};
    try {
        profile::want(point, point.failsafe->value);
        return true;
    } catch (const BadInput& problem) {
        reader.error("failsafe", fmt::format("point {}: failsafe: {}", quote(point.name), problem.what()));
        return false;
    }
}

/// For two points whose addresses overlap.
bool share_bits(const Point& one, const Point& other) {
    if (one.wide != other.wide || !is_partial(one) || !is_partial(other)) return true;
    const auto [lower_one, upper_one] =
        one.address <= other.address ? std::tie(one, other) : std::tie(other, one);
    const profile::Registers lower_bits = own_bits(lower_one);
    const profile::Registers upper_bits = own_bits(upper_one);
    const std::size_t lead = (std::size_t{upper_one.address} - lower_one.address) * (one.wide ? 2 : 1);
    for (std::size_t i = 0; i < upper_bits.size() && lead + i < lower_bits.size(); ++i) {
        if ((upper_bits[i] & lower_bits[lead + i]) != 0) return true;
    }
    return false;
}

}  // namespace

void read_device_keys(SectionReader& reader, DeviceKeys& keys, Sharing sharing) {
    reader.read(device_keys, keys, sharing);
    check_orders(reader);
}

void read_device_heading(SectionReader& reader, DeviceKeys& keys) {
    reader.read(file_keys, keys);
    read_device_keys(reader, keys);
}

std::optional<PointKeys> read_point(SectionReader& reader) {
    PointKeys point{{.name = reader.section().type}};
    check_name(reader, point.name);
    reader.read(point_keys, point);
    if (!reader.finish() || !reader.intact()) return std::nullopt;
    if (reader.has("compute")) {
        check_computed(reader);
    } else {
        check_place(reader, point);
    }
    check_orders(reader);
    if (reader.has("counter_polls") && !point.counter)
        reader.warning("counter_polls", "counter_polls has no effect without counter = yes");
    if (reader.intact()) check_access(reader, point);
    if (reader.intact()) read_raw_values(reader, point);
    if (reader.intact()) take_failsafe(reader, point);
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
    if (point.failsafe && !can_take_failsafe(reader, point)) return std::nullopt;
    for (const auto& [key, text] : profile::home_assistant::objections_to(point))
        reader.warning(key, fmt::format("point {}: {}", quote(point.name), text));
    return point;
}

bool may_be_wide(const Point& point) {
    return !is_bits(point.table) && point.quantity % 2 == 0 && !point.second_address;
}

bool exceeds_batch(const Point& point, const profile::Profile& limits) {
    return (point.poll || point.verify != Verify::no || point.bits) && !point.second_address &&
           point.quantity > (is_bits(point.table) ? limits.max_batch_bits : limits.max_batch_registers);
}

const Point* VerifiedPoints::add(const Point& point) {
    if (point.verify == Verify::no) return nullptr;
    for (const Point* other : points_) {
        if (other->table != point.table || other->address >= point.address + point.extent() ||
            point.address >= other->address + other->extent())
            continue;
        if (share_bits(point, *other)) return other;
    }
    points_.push_back(&point);
    return nullptr;
}

}  // namespace coilgate::config
