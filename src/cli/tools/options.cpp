#include "cli/tools/options.h"

#include <cstdio>

#include "base/ip.h"
#include "modbus/baudrates.h"

namespace coilgate::tools {
namespace {

void parse_type(std::string_view text, Place& place) {
    constexpr std::array<std::string_view, 5> names{"tcp", "udp", "rtu_over_tcp", "rtu_over_udp", "rtu"};
    const std::string_view name = names[parse_choice(text, names)];
    if (name == "rtu" && !place.serial()) throw BadInput("rtu needs a serial line: give --device PATH");
    if (name != "rtu" && place.serial()) throw BadInput(fmt::format("{} takes --host, not --device", name));
    place.rtu = name.starts_with("rtu");
    place.datagrams = name.ends_with("udp");
}

modbus::Buffer marker_option(const Arguments& arguments, std::string_view name) {
    constexpr std::size_t longest = 128;  // as on a link
    const auto text = arguments.value(name);
    if (!text) return {};
    const auto bytes = lower(*text).starts_with("hex:") ? from_hex(text->substr(4))
                                                        : modbus::Buffer(text->begin(), text->end());
    if (!bytes || bytes->empty() || bytes->size() > longest) {
        throw BadInput(fmt::format("--{}: give 1 to {} bytes, as text or as in hex:6862", name, longest));
    }
    return *bytes;
}

}  // namespace

std::string Place::to_string() const { return serial() ? printable(device) : host_and_port(host, port); }

std::size_t parse_choice(std::string_view text, std::span<const std::string_view> names) {
    const auto found = std::ranges::find(names, lower(text));
    if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
    std::string list;
    for (const std::string_view name : names) list += fmt::format("{}{}", list.empty() ? "" : ", ", name);
    throw BadInput(fmt::format("{} is not one of {}{}", quote(text), list, suggest(text, names)));
}

Table parse_table(std::string_view text) {
    constexpr std::array<std::string_view, 4> names{"coil", "discrete", "holding", "input"};
    return static_cast<Table>(parse_choice(text, names) + 1);
}

std::vector<std::uint32_t> parse_values(std::string_view text, std::uint32_t max) {
    std::vector<std::uint32_t> values;
    for (const std::string_view piece : split(text, ',')) values.push_back(parse_number(trim(piece), 0, max));
    return values;
}

Place parse_place(const Arguments& arguments, std::uint16_t lowest_port, std::uint16_t default_port) {
    refuse_together(arguments, "device", "host");
    refuse_together(arguments, "device", "port");
    refuse_together(arguments, "device", "heartbeat");
    Place place;
    place.device = arguments.value("device").value_or("");
    for (const Flag& flag : serial_flags) {
        if (arguments.has(flag.name) && !place.serial()) {
            throw BadInput(fmt::format("--{} needs a serial line: give --device PATH", flag.name));
        }
    }
    parse_option("type", arguments.value("type").value_or(place.serial() ? "rtu" : "tcp"),
                 [&](std::string_view text) { parse_type(text, place); });
    require_stream(arguments, place, {"registration"});
    place.registration = marker_option(arguments, "registration");
    place.heartbeat = marker_option(arguments, "heartbeat");
    place.host = arguments.value("host").value_or("127.0.0.1");
    if (!IpAddress::parse(place.host) && !is_host_name(place.host)) {
        throw BadInput(fmt::format("--host: {} is neither an IP address nor a host name", quote(place.host)));
    }
    place.port = static_cast<std::uint16_t>(arguments.number("port", lowest_port, UINT16_MAX, default_port));
    place.line = {
        parse_option("baudrate", arguments.value("baudrate").value_or("9600"), modbus::parse_baudrate),
        parse_option("parity", arguments.value("parity").value_or("none"), modbus::parse_parity),
        static_cast<std::uint8_t>(arguments.number("data-bits", 7, 8, 8)),
        static_cast<std::uint8_t>(arguments.number("stop-bits", 1, 2, 1))};
    if (const auto doubt = modbus::doubt_baudrate(place.line.baudrate))
        std::fprintf(stderr, "coilgate: warning: --baudrate: %s\n", doubt->c_str());
    return place;
}

RangeSet parse_units(const Arguments& arguments, const Place& place, std::string_view fallback) {
    const auto parse = [&](std::string_view text) {
        return RangeSet::parse(text, place.rtu ? 1 : 0, UINT8_MAX);
    };
    RangeSet units;
    for (const std::string_view text : arguments.values("unit")) units.add(parse_option("unit", text, parse));
    return units.empty() ? parse(fallback) : units;
}

Duration timeout_option(const Arguments& arguments, std::uint32_t fallback) {
    return std::chrono::milliseconds(arguments.number("timeout", 1, 600'000, fallback));
}

modbus::Quirks quirks_option(const Arguments& arguments, const Place& place) {
    modbus::Quirks quirks;
    for (const std::string_view name : arguments.values("quirk")) {
        using modbus::Quirk;
        parse_option("quirk", name, [&](std::string_view text) {
            const auto quirk = static_cast<Quirk>(parse_choice(text, modbus::quirk_names));
            if (quirk == Quirk::transaction_id || quirk == Quirk::swapped_crc)
                require_framing(place, quirk == Quirk::swapped_crc, name_of(quirk));
            quirks.add(quirk);
        });
    }
    return quirks;
}

void refuse_together(const Arguments& arguments, std::string_view one, std::string_view other) {
    if (arguments.has(one) && arguments.has(other)) {
        throw BadInput(fmt::format("give either --{} or --{}, not both", one, other));
    }
}

void require_stream(const Arguments& arguments, const Place& place,
                    std::initializer_list<std::string_view> flags) {
    for (const std::string_view flag : flags) {
        if (arguments.has(flag) && !place.stream())
            throw BadInput(fmt::format("--{} needs connections: give --type tcp or rtu_over_tcp", flag));
    }
}

void require_framing(const Place& place, bool rtu, std::string_view name) {
    if (place.rtu == rtu) return;
    throw BadInput(fmt::format("'{}' needs frames with {}", name,
                               rtu ? "a CRC: give --device, or --type rtu_over_tcp or rtu_over_udp"
                                   : "an MBAP header: give --type tcp or udp"));
}

}  // namespace coilgate::tools
