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
    Flag{"port", 0, "PORT", "the TCP port, or 0 for any free one (5020)"},
    Flag{"max-connections", 0, "N", "close connections beyond this many (1000)"},
};
constexpr std::array device_flags{
    Flag{"unit", 'u', "SET", "the unit IDs, such as '1-3, 10' (1)"},
    Flag{"size", 0, "N", "entries in each table (65536)"},
    Flag{"profile", 0, "FILE", "fill the tables from a profile, or a shipped one by name"},
    Flag{"point", 0, "SETTING", "NAME=VALUE for a point of the profile; may be repeated"},
    Flag{"set", 0, "VALUES", "[UNITS:]TABLE:ADDRESS=V,V,...; may be repeated"},
    Flag{"delay", 0, "MS", "wait before each reply (0)"},
    Flag{"fault", 0, "KIND", "silence, exception[:CODE], corrupt or close"},
    Flag{"fault-every", 0, "N", "the fault hits every Nth request (1)"},
    Flag{"verbose", 'v', "", "print each request"},
};
constexpr auto flags = join(server_flags, serial_flags, device_flags);

void parse_fault(std::string_view text, Behaviour& behaviour) {
    constexpr std::array<std::string_view, 4> names{"silence", "exception", "corrupt", "close"};
    const auto colon = text.find(':');
    behaviour.fault = static_cast<Fault>(parse_choice(text.substr(0, colon), names));
    behaviour.exception = modbus::Exception{MODBUS_EXCEPTION_SLAVE_OR_SERVER_FAILURE};
    if (colon == std::string_view::npos) return;
    if (behaviour.fault != Fault::exception) throw BadInput("only 'exception' takes a code");
    behaviour.exception = modbus::Exception{low_byte(parse_number(text.substr(colon + 1), 1, UINT8_MAX))};
}

Behaviour parse_behaviour(const Arguments& arguments, const Place& place) {
    Behaviour behaviour{.delay = std::chrono::milliseconds(arguments.number("delay", 0, 600'000, 0)),
                        .fault_every = arguments.number("fault-every", 1, UINT32_MAX, 1),
                        .verbose = arguments.has("verbose")};
    const auto faults = arguments.values("fault");
    if (faults.size() > 1) throw BadInput("give --fault only once");
    if (faults.empty() && arguments.has("fault-every")) throw BadInput("--fault-every needs --fault");
    for (const std::string_view fault : faults) {
        parse_option("fault", fault, [&](std::string_view text) { parse_fault(text, behaviour); });
    }
    if (place.serial() && behaviour.fault == Fault::close) {
        throw BadInput("--fault: a serial line has no connection to close");
    }
    return behaviour;
}

void set_values(std::string_view text, Devices& devices, const RangeSet& units, std::uint32_t size) {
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
    const auto values = parse_values(sides[1], is_bits(table) ? 1 : UINT16_MAX);
    if (values.size() > size - address) {
        throw BadInput(fmt::format("{} runs past the last address, {}", quote(text), size - 1));
    }
    for (const std::uint32_t unit : chosen.members()) {
        devices.set(modbus::UnitId{low_byte(unit)}, table, address, values);
    }
}

int run(const Arguments& arguments) {
    refuse_together(arguments, "device", "max-connections");
    Place place = parse_place(arguments, 0, 5020);
    const RangeSet units = parse_units(arguments, place, "1");
    const std::uint32_t size = arguments.number("size", 1, largest_table, largest_table);
    const auto max_connections = arguments.number("max-connections", 1, most_connections, most_connections);
    Devices devices(units, size, parse_behaviour(arguments, place));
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
        parse_option("set", setting, [&](std::string_view text) { set_values(text, devices, units, size); });
    }

    const Descriptor stop = stop_signals();
    const auto announce = [&] {
        print_line(fmt::format("simulating unit {} on {}", units.to_string(), place.to_string()));
    };
    if (place.serial()) {
        const Context line(place);
        announce();
        serve_serial(devices, line, place, stop);
    } else {
        const Descriptor listener = listen_at(place);
        announce();
        serve_tcp(devices, listener, max_connections, stop);
    }
    return 0;
}

}  // namespace

Command simulate_command() {
    return {"simulate",
            "",
            "Simulate Modbus devices on TCP or a serial line, until Ctrl-C.",
            flags,
            run,
            "The tables are coil, discrete, holding and input. Addresses count from 0.\n"
            "Example: coilgate simulate --unit 1-3 --set input:0=1234,5678,9101 --set 2:coil:7=1"};
}

}  // namespace coilgate::tools
