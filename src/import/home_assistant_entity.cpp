#include "import/home_assistant_entity.h"

#include <algorithm>
#include <charconv>

#include "base/format.h"
#include "base/text.h"
#include "config/option.h"
#include "points/profile/units.h"

namespace coilgate::importers {
namespace {

using profile::Exact;
using profile::is_listed;

constexpr std::uint32_t most_virtual = 2000;

std::optional<Exact> in_base(std::string_view digits, int base) {
    std::uint64_t value = 0;
    const auto [stop, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value, base);
    if (error != std::errc{} || stop != digits.data() + digits.size()) return std::nullopt;
    return Exact(profile::Decimal{value});
}

class EntityReader {
public:
    EntityReader(const Settings& entity, PointDraft point, UnitDraft& unit)
        : entity_(entity), point_(std::move(point)), unit_(unit) {}

    void sensor() {
        place(entity_.text("input_type", entity_.text("register_type", "holding")),
              entity_.whole("address", std::nullopt));
        const std::uint32_t width = read_type();
        if (point_.get("type") != "string") read_number();
        point_.set("class", entity_.text("device_class"));
        add_each(width);
    }

    void binary_sensor() {
        place(entity_.text("input_type", "coil"), entity_.whole("address", std::nullopt));
        if (!holds_bits()) point_.set("bit", "0");
        point_.set("class", entity_.text("device_class"));
        add_each(1);
    }

    void toggle(bool writable, Steps& steps) {
        const std::string write_type = entity_.text("write_type", "holding");
        const std::uint32_t address = entity_.whole("address", std::nullopt);
        const std::uint32_t on = entity_.whole("command_on", 1);
        const std::uint32_t off = entity_.whole("command_off", 0);
        place(write_type, address);
        set_values(on, off);
        PointDraft command = point_;
        if (const YamlNode* node = entity_.find("verify"); node != nullptr && node->kind == YamlNode::map) {
            const Settings verify(*node, steps);
            place(verify.text("input_type", write_type), verify.whole("address", address));
            set_values(state(verify, "state_on", on), state(verify, "state_off", off));
        } else if (!entity_.has("verify")) {
            unit_.note(point_, "it has no verify, and is taken to read back as it is written");
        }
        const bool reads_back = point_.keys == command.keys;
        if (writable && write_type.ends_with('s')) {
            const Options::value_type key{
                write_type == "coils" ? "single_coil_writes" : "single_register_writes", "no"};
            if (std::ranges::count(unit_.device, key) == 0) unit_.device.push_back(key);
        }
        if (writable && reads_back) point_.set("writable", "yes");
        add_each(1);
        if (!writable || reads_back) return;
        command.label += " set";
        command.set("writable", "yes");
        command.set("poll", "no");
        unit_.note(point_, "it is read elsewhere than it is written, so writing has a point of its own");
        unit_.points.push_back(std::move(command));
    }

private:
    bool holds_bits() const { return is_listed("coil discrete", point_.get("table")); }

    void place(std::string_view kind, std::uint32_t address) {
        if (!is_listed("holding holdings input coil coils discrete_input", kind))
            throw BadInput(quote(kind) + " is no table");
        point_.set("table",
                   kind.substr(0, std::min(kind.find('_'), kind.size() - (kind.ends_with('s') ? 1 : 0))));
        point_.set("address", std::to_string(address));
    }

    static std::uint32_t state(const Settings& verify, std::string_view key, std::uint32_t fallback) {
        const YamlNode* node = verify.find(key);
        if (node != nullptr && node->items.size() > 1)
            throw BadInput(fmt::format("{} has several values", key));
        return verify.whole(key, fallback);
    }

    void set_values(std::uint32_t on, std::uint32_t off) {
        point_.set("on_value", holds_bits() ? "" : std::to_string(on));
        point_.set("off_value", holds_bits() ? "" : std::to_string(off));
        // It writes a coil with these, but reads it as it is.
        if (holds_bits() && on == 0 && off != 0) {
            point_.set("negate", "yes");
        } else {
            point_.set("negate", "");
        }
    }

    /// Returns its number of registers.
    std::uint32_t read_type() {
        std::string type = entity_.text("data_type", "int16");
        std::uint32_t count = entity_.whole("count", 1);
        const std::string swap =
            entity_.text("swap", lower(entity_.text("reverse_order")) == "true" ? "word" : "none");
        if (!is_listed("none byte word word_byte", swap)) throw BadInput(quote(swap) + " is no swap");
        unsigned order = (swap.ends_with("byte") ? 1U : 0U) | (swap.starts_with("word") ? 2U : 0U);
        if (type == "custom") {
            const std::string structure = replaced(replaced(entity_.text("structure"), " ", ""), ">1", ">");
            constexpr std::string_view codes = "hHiIlLqQfd";
            const std::size_t code =
                structure.size() == 2 ? codes.find(structure[1]) : std::string_view::npos;
            if (code == std::string_view::npos ||
                std::string_view("<>!").find(structure[0]) == std::string_view::npos)
                throw BadInput(
                    fmt::format("the structure {} is not one number", quote(entity_.text("structure"))));
            type = split("int16 uint16 int32 uint32 int32 uint32 int64 uint64 float32 float64", ' ')[code];
            if (structure[0] == '<') order ^= 3;
        }
        // As older versions had them.
        if (is_listed("int uint float", type))
            type += std::to_string(16 * (type == "float" ? entity_.whole("count", 2) : count));
        if (type == "string") {
            if (order > 1) throw BadInput("the registers of its text are reversed");
            point_.set("quantity", std::to_string(count));
        } else if (is_listed("int16 uint16 int32 uint32 int64 uint64 float32 float64", type)) {
            count = type.ends_with("16") ? 1 : type.ends_with("32") ? 2 : 4;
        } else {
            throw BadInput(fmt::format("a profile has no type {}", quote(type)));
        }
        point_.set("type", type);
        point_.set("order", split(" BADC CDAB DCBA", ' ')[order]);
        bits_ = 16 * count;
        return count;
    }

    void read_number() {
        const Exact scale = entity_.number("scale").value_or(Exact::whole(1));
        if (scale != Exact::whole(1)) point_.set("scale", scale.to_string());
        if (const auto offset = entity_.number("offset"); offset && !offset->zero())
            point_.set("offset", offset->to_string());
        read_nan();
        point_.set("unit", entity_.text("unit_of_measurement"));
        point_.set("precision", entity_.text("precision"));
        point_.set("state_class", entity_.text("state_class"));
        if (entity_.find("zero_suppress") != nullptr) unit_.note(point_, "zero_suppress is not carried over");
        if (const auto least = entity_.number("min_value"))
            clamp_ = fmt::format("max({}, {})", clamp_, least->to_string());
        if (const auto most = entity_.number("max_value"))
            clamp_ = fmt::format("min({}, {})", clamp_, most->to_string());
    }

    /// Home Assistant compares the unpacked number with it, and with its negative.
    void read_nan() {
        if (entity_.find("nan_value") == nullptr) return;
        const std::string text = entity_.text("nan_value");
        const auto bare_hex = Exact::try_parse(text) ? std::nullopt : in_base(text, 16);
        const Exact given = bare_hex ? *bare_hex : entity_.number("nan_value").value_or(Exact());
        const bool is_float = point_.get("type").starts_with('f');
        const bool is_signed = point_.get("type").starts_with('i');
        const std::uint64_t top = UINT64_MAX >> (64 - bits_ + (is_signed ? 1 : 0));
        std::string values = is_float ? "nan" : "";
        for (const Exact& each : {given, -given}) {
            const auto size = each.magnitude();
            if (!is_float && (!size || *size > (!each.negative() ? top : is_signed ? top + 1 : 0))) continue;
            values +=
                (values.empty() ? "" : ", ") +
                (is_float || each.negative() ? each.to_string() : fmt::format("0x{:X}", size.value_or(0)));
            if (given.zero()) break;
        }
        point_.set("unavailable", values);
        if (values.empty()) unit_.note(point_, "its type can never have the nan_value, so that is left out");
    }

    /// The point, and those that `virtual_count` puts behind it.
    void add_each(std::uint32_t width) {
        const std::uint32_t seconds = entity_.whole("scan_interval", 15);
        if (seconds == 0) unit_.note(point_, "it is not polled in Home Assistant, and here once a day");
        point_.set("interval", std::to_string(seconds == 0 ? config::longest_time
                                                           : std::min<std::uint64_t>(seconds * 1000ULL,
                                                                                     config::longest_time)));
        const std::uint32_t more = entity_.whole("virtual_count", entity_.whole("slave_count", 0));
        if (more > most_virtual)
            throw BadInput(fmt::format("it stands for more than {} entities", most_virtual));
        const std::uint64_t first = to_unsigned(point_.get("address")).value_or(0);
        if (clamp_ != "{}")
            unit_.note(point_, "it is computed from a raw point, for min_value and max_value");
        for (std::uint32_t index = 0; index <= more; ++index) {
            PointDraft point = point_;
            if (index > 0) point.label += fmt::format(" {}", index);
            point.set("address", std::to_string(first + std::uint64_t{index} * width));
            unit_.points.push_back(point);
            if (clamp_ == "{}") continue;
            PointDraft& raw = unit_.points.back();
            raw.label += " raw";
            raw.is_hidden = true;
            point.source = unit_.points.size() - 1;
            std::erase_if(point.keys, [](const auto& key) {
                return !is_listed("unit precision state_class class", key.first);
            });
            point.set("compute", clamp_);
            unit_.points.push_back(std::move(point));
        }
    }

    const Settings& entity_;
    PointDraft point_;
    UnitDraft& unit_;
    unsigned bits_ = 16;
    std::string clamp_ = "{}";
};

}  // namespace

void Steps::take(std::size_t count) {
    if ((taken_ += count) > most)
        throw PastLimit(fmt::format("with its aliases, it comes to more than {} values", most));
}

Settings::Settings(const YamlNode& map, Steps& steps) {
    // A map's own keys count before those that it merges, and an earlier merge before a later one.
    for (std::vector<const YamlNode*> pending{&map}; !pending.empty();) {
        const YamlNode& node = *pending.back();
        pending.pop_back();
        steps.take(1 + node.items.size());
        if (node.kind == YamlNode::list)
            pending.insert(pending.end(), node.items.rbegin(), node.items.rend());
        if (node.tag == "*") entries_.emplace("<<", &node);
        for (std::size_t end = node.items.size(); node.kind == YamlNode::map && end >= 2; end -= 2) {
            if (node.items[end - 2]->text == "<<") {
                pending.push_back(node.items[end - 1]);
            } else {
                entries_.emplace(node.items[end - 2]->text, node.items[end - 1]);
            }
        }
    }
}

const YamlNode* Settings::find(std::string_view key) const {
    const auto found = entries_.find(key);
    if (found == entries_.end()) return nullptr;
    const YamlNode& node = *found->second;
    const bool is_null =
        node.is_plain && node.tag.empty() && (node.text.empty() || is_listed("~ null", lower(node.text)));
    return is_null ? nullptr : &node;
}

std::string Settings::text(std::string_view key, std::string_view fallback) const {
    const YamlNode* node = find(key);
    if (node == nullptr) return std::string(fallback);
    if (node->kind == YamlNode::list && node->items.size() == 1) node = node->items[0];
    if (node->tag == "*")
        throw BadInput(
            fmt::format("its {} is *{}, which the file has no anchor for", key, printable(node->text)));
    if (!node->tag.empty())
        throw BadInput(
            fmt::format("its {} is {}, and not in the file", key, quote(node->tag + ' ' + node->text)));
    if (node->kind != YamlNode::scalar) throw BadInput(fmt::format("its {} is not a single value", key));
    return node->text.substr(0, 400);
}

std::optional<Exact> Settings::number(std::string_view key) const {
    const YamlNode* node = find(key);
    if (node == nullptr) return std::nullopt;
    const std::string written = replaced(lower(text(key)), "_", "");
    const bool negative = written.starts_with('-');
    const std::string_view digits = std::string_view(written).substr(negative ? 1 : 0);
    std::optional<Exact> number;
    // As YAML 1.1 has them: 010 is 8.
    if (digits.starts_with("0x") || digits.starts_with("0b"))
        number = in_base(digits.substr(2), digits[1] == 'x' ? 16 : 2);
    if (!number && digits.starts_with('0') && node->is_plain) number = in_base(digits, 8);
    if (!number) number = Exact::try_parse(digits);
    if (!number) throw BadInput(fmt::format("its {}, {}, is not a number", key, quote(written)));
    return negative ? -*number : *number;
}

std::uint32_t Settings::whole(std::string_view key, std::optional<std::uint32_t> fallback) const {
    const auto given = number(key);
    if (!given && !fallback) throw BadInput(fmt::format("it has no {}", key));
    if (!given) return *fallback;
    const std::int64_t value = given->to_int64().value_or(-1);
    if (value < 0 || value > 99'999'999)
        throw BadInput(fmt::format("its {} cannot be {}", key, given->to_string()));
    return static_cast<std::uint32_t>(value);
}

void read_entity(std::string_view platform, const Settings& entity, PointDraft point, bool writable,
                 UnitDraft& unit, Steps& steps) {
    if (entity.has("<<")) throw BadInput("it merges an alias that the file has no anchor for");
    EntityReader reader(entity, std::move(point), unit);
    if (platform == "switches") return reader.toggle(writable, steps);
    platform == "sensors" ? reader.sensor() : reader.binary_sensor();
}

}  // namespace coilgate::importers
