#include "cli/tools/commands.h"
#include "cli/tools/played_profile.h"
#include "cli/tools/servers.h"
#include "cli/tools/sockets.h"

namespace coilgate::tools {
namespace {

constexpr std::uint32_t largest_table = 0x10000;
constexpr std::uint32_t most_connections = 1000;  // within the usual limit of 1024 open files

constexpr std::array server_flags{
    Flag{"host", 0, "HOST", "the address to listen on (127.0.0.1)"},
    Flag{"port", 0, "PORT", "the port, or 0 for any free one (5020)"},
    Flag{"max-connections", 0, "N", "close connections beyond this many (1000)"},
    Flag{"dial", 0, "", "connect to --host and --port, instead of listening"},
};
constexpr std::array device_flags{
    Flag{"unit", 'u', "SET", "the unit IDs, such as '1-3, 10' (1)"},
    Flag{"size", 0, "N", "entries in each table (65536)"},
    Flag{"profile", 0, "FILE", "fill the tables from a profile, or a shipped one by name"},
    Flag{"point", 0, "SETTING", "NAME=VALUE for a point of the profile; may be repeated"},
    Flag{"set", 0, "VALUES", "[UNITS:]TABLE:ADDRESS=V,V,...; may be repeated"},
    Flag{"delay", 0, "MS", "wait before each reply (0)"},
    Flag{"fault", 0, "KIND", "one of the faults below; may be repeated"},
    Flag{"fault-every", 0, "N", "mishaps hit every Nth request (1)"},
    Flag{"fault-times", 0, "N", "mishaps end after this many hits"},
    Flag{"heartbeat-every", 0, "MS", "the idle time before each heartbeat (1000)"},
    Flag{"verbose", 'v', "", "print each request"},
};
constexpr auto flags = join(server_flags, network_flags, serial_flags, device_flags);

Behaviour parse_behaviour(const Arguments& arguments, const Place& place) {
    const Faults faults(arguments, place);
    for (const std::string_view flag : {"fault-every", "fault-times"}) {
        if (arguments.has(flag) && !faults.has_mishap())
            throw BadInput(fmt::format("--{} needs --fault with a mishap, such as silence or late", flag));
    }
    if (arguments.has("heartbeat-every") && place.heartbeat.empty())
        throw BadInput("--heartbeat-every needs --heartbeat");
    if (faults.has(Fault::wide_registers) && arguments.has("profile"))
        throw BadInput("--profile plays 16-bit registers; with 'wide_registers', give values with --set");
    // A converter's replies stay one behind only if the next request can come before its line has answered.
    const std::uint32_t delay = faults.has(Fault::stamp) ? 20 : 0;
    return {
        .delay = std::chrono::milliseconds(arguments.number("delay", 0, 600'000, delay)),
        .faults = faults,
        .fault_every = arguments.number("fault-every", 1, UINT32_MAX, 1),
        .fault_times = arguments.number("fault-times", 1, UINT32_MAX, UINT32_MAX),
        .heartbeat_every = std::chrono::milliseconds(arguments.number("heartbeat-every", 1, 600'000, 1000)),
        .verbose = arguments.has("verbose")};
}

void set_values(std::string_view text, Devices& devices, const RangeSet& units, std::uint32_t size,
                bool wide) {
    const auto sides = split(text, '=');
    const auto target = split(sides[0], ':');
    if (sides.size() != 2 || target.size() < 2 || target.size() > 3) {
        throw BadInput(
            fmt::format("{} is not [UNITS:]TABLE:ADDRESS=V,V,... as in input:0=17,230", quote(text)));
    }
    const RangeSet chosen = target.size() == 3 ? RangeSet::parse(target[0], 0, UINT8_MAX) : units;
    if (!units.covers(chosen)) {
        throw BadInput(
            fmt::format("{} names a unit that --unit does not: {}", quote(text), units.to_string()));
    }
    const Table table = parse_table(target[target.size() - 2]);
    const std::uint32_t address = parse_number(target.back(), 0, size - 1);
    const auto values = parse_values(sides[1], is_bits(table) ? 1 : wide ? UINT32_MAX : UINT16_MAX);
    if (values.size() > size - address) {
        throw BadInput(fmt::format("{} runs past the last address, {}", quote(text), size - 1));
    }
    for (const std::uint32_t unit : chosen.members()) {
        const modbus::UnitId id{low_byte(unit)};
        std::uint32_t next = address;
        for (const std::uint32_t value : values) {
            if (wide && !is_bits(table))
                devices.set_upper(id, table, next, static_cast<std::uint16_t>(value >> 16));
            devices.set(id, table, next++, std::array{static_cast<std::uint16_t>(value)});
        }
    }
}

int run(const Arguments& arguments) {
    refuse_together(arguments, "dial", "max-connections");
    const bool dials = arguments.has("dial");
    Place place = parse_place(arguments, dials ? 1 : 0, 5020);
    require_stream(arguments, place, {"dial", "max-connections"});
    const RangeSet units = parse_units(arguments, place, "1");
    const std::uint32_t size = arguments.number("size", 1, largest_table, largest_table);
    const auto max_connections = arguments.number("max-connections", 1, most_connections, most_connections);
    const Behaviour behaviour = parse_behaviour(arguments, place);
    const bool wide = behaviour.faults.has(Fault::wide_registers);
    Devices devices(units, size, wide);
    std::optional<PlayedProfile> played;
    if (const auto name = arguments.value("profile")) {
        if (arguments.values("profile").size() > 1) throw BadInput("give --profile only once");
        parse_option("profile", *name,
                     [&](std::string_view text) { played.emplace(std::string(text), devices, units, size); });
        devices.before_serving([&] { played->drift(); });
    }
    for (const std::string_view setting : arguments.values("point")) {
        if (!played) throw BadInput("--point needs --profile");
        parse_option("point", setting, [&](std::string_view text) { played->set(text); });
    }
    for (const std::string_view setting : arguments.values("set")) {
        parse_option("set", setting,
                     [&](std::string_view text) { set_values(text, devices, units, size, wide); });
    }

    Responder responder(devices, place, behaviour);
    const Descriptor stop = stop_signals();
    const auto announce = [&] {
        print_line(fmt::format("simulating unit {} {} {}", units.to_string(), dials ? "by dialling" : "on",
                               place.to_string()));
    };
    if (place.serial()) {
        const Context line(place);
        announce();
        serve_serial(responder, line, stop);
    } else if (place.datagrams) {
        const Descriptor socket = listen_at(place);
        announce();
        serve_udp(responder, socket, stop);
    } else {
        const Descriptor listener = dials ? Descriptor() : listen_at(place);
        announce();
        serve_tcp(responder, listener, max_connections, stop);
    }
    return 0;
}

}  // namespace

Command simulate_command() {
    return {"simulate",
            "",
            "Simulate Modbus devices on TCP, UDP or a serial line, until Ctrl-C.",
            flags,
            run,
            "The tables are coil, discrete, holding and input. Addresses count from 0.\n"
            "Mishaps: silence, lost, exception[:CODE], corrupt, close, late[:MS],\n"
            "  doubled[:MS], behind.\n"
            "Habits: stamp, length[:N], exception_length[:N], padding[:N], fixed_id[:ID],\n"
            "  swapped_id, unit_id[:ID], swapped_crc, wide_registers.\n"
            "Example: coilgate simulate --unit 1-3 --set input:0=1234,5678,9101 --set 2:coil:7=1"};
}

}  // namespace coilgate::tools
