#include "cli/tools/options.h"

#include <cstdio>

#include "base/ip.h"
#include "modbus/baudrates.h"

namespace coilgate::tools {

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

std::vector<std::uint16_t> parse_values(std::string_view text, std::uint16_t max) {
    std::vector<std::uint16_t> values;
    for (const std::string_view piece : split(text, ',')) {
        values.push_back(static_cast<std::uint16_t>(parse_number(trim(piece), 0, max)));
    }
    return values;
}

Place parse_place(const Arguments& arguments, std::uint16_t lowest_port, std::uint16_t default_port) {
    refuse_together(arguments, "device", "host");
    refuse_together(arguments, "device", "port");
    Place place;
    place.device = arguments.value("device").value_or("");
    for (const Flag& flag : serial_flags) {
        if (arguments.has(flag.name) && !place.serial()) {
            throw BadInput(fmt::format("--{} needs a serial line: give --device PATH", flag.name));
        }
    }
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
        return RangeSet::parse(text, place.serial() ? 1 : 0, UINT8_MAX);
    };
    RangeSet units;
    for (const std::string_view text : arguments.values("unit")) units.add(parse_option("unit", text, parse));
    return units.empty() ? parse(fallback) : units;
}

void refuse_together(const Arguments& arguments, std::string_view one, std::string_view other) {
    if (arguments.has(one) && arguments.has(other)) {
        throw BadInput(fmt::format("give either --{} or --{}, not both", one, other));
    }
}

}  // namespace coilgate::tools
