// read, write and scan.
#include <unistd.h>

#include "cli/tools/client.h"
#include "cli/tools/commands.h"
#include "modbus/request.h"

namespace coilgate::tools {
namespace {

using modbus::Pdu;
using modbus::UnitId;

constexpr std::array tcp_flags{
    Flag{"host", 0, "HOST", "the device's address or name (127.0.0.1)"},
    Flag{"port", 0, "PORT", "its TCP port (502)"},
};
constexpr std::array unit_flags{
    Flag{"unit", 'u', "ID", "the unit ID (1)"},
    Flag{"timeout", 0, "MS", "longest wait for the connection, and for the reply (1000)"},
};
constexpr std::array units_flags{
    Flag{"unit", 'u', "SET", "the unit IDs to try, such as '1-10, 100' (1-247)"},
    Flag{"timeout", 0, "MS", "longest wait for the connection, and for each reply (250)"},
};
constexpr std::array reading_flags{
    Flag{"table", 't', "TABLE", "coil, discrete, holding or input (holding)"},
    Flag{"function", 'f', "CODE", "1, 2, 3 or 4, instead of --table"},
    Flag{"address", 'a', "N", "where to start, counted from 0 (0)"},
    Flag{"register", 'r', "N", "where to start, counted from 1"},
    Flag{"count", 'n', "N", "how many to read (1)"},
};
constexpr std::array writing_flags{
    Flag{"table", 't', "TABLE", "coil or holding (holding)"},
    Flag{"function", 'f', "CODE", "5, 6, 15 or 16, instead of --table"},
    Flag{"address", 'a', "N", "where to start, counted from 0"},
    Flag{"register", 'r', "N", "where to start, counted from 1"},
};
constexpr auto read_flags = join(tcp_flags, serial_flags, unit_flags, reading_flags);
constexpr auto write_flags = join(tcp_flags, serial_flags, unit_flags, writing_flags);
constexpr auto scan_flags = join(tcp_flags, serial_flags, units_flags, reading_flags);

Place device_place(const Arguments& arguments) { return parse_place(arguments, 1, 502); }

Duration timeout_option(const Arguments& arguments, std::uint32_t fallback) {
    return std::chrono::milliseconds(arguments.number("timeout", 1, 600'000, fallback));
}

Table table_option(const Arguments& arguments) {
    refuse_together(arguments, "table", "function");
    return parse_option("table", arguments.value("table").value_or("holding"), parse_table);
}

std::uint16_t address_option(const Arguments& arguments) {
    refuse_together(arguments, "address", "register");
    return static_cast<std::uint16_t>(
        arguments.number("address", 0, UINT16_MAX, arguments.number("register", 1, UINT16_MAX + 1, 1) - 1));
}

Pdu read_request(const Arguments& arguments) {
    const auto function =
        low_byte(arguments.number("function", modbus::read_coils, modbus::read_input_registers,
                                  static_cast<std::uint8_t>(table_option(arguments))));
    return modbus::make_read(function, address_option(arguments),
                             arguments.number("count", 1, modbus::max_quantity(function), 1));
}

std::uint8_t write_function(const Arguments& arguments, bool several) {
    const Table table = table_option(arguments);
    if (const auto code = arguments.value("function")) {
        const auto function = to_unsigned(*code).value_or(0);
        if (function == 5 || function == 6 || function == 15 || function == 16) {
            return static_cast<std::uint8_t>(function);
        }
        throw BadInput(fmt::format("--function: {} is not one of 5, 6, 15, 16", quote(*code)));
    }
    if (table == Table::coil) return several ? modbus::write_coils : modbus::write_coil;
    if (table == Table::holding) return several ? modbus::write_registers : modbus::write_register;
    throw BadInput("--table: only coil and holding can be written");
}

/// The successful reply of the unit that the options name. Throws anything else.
Pdu ask(const Arguments& arguments, const Pdu& request) {
    const Place place = device_place(arguments);
    const UnitId unit{low_byte(arguments.number("unit", 0, UINT8_MAX, 1))};
    const Duration timeout = timeout_option(arguments, 1000);
    const bool reads = modbus::is_read(request.function());
    if (reads && place.serial() && unit == modbus::broadcast_unit) {
        throw BadInput("--unit: 0 is the broadcast address of a serial line, and cannot be read");
    }
    const Outcome outcome = Client(place, timeout).exchange(unit, request);
    std::string problem;
    switch (outcome.status) {
    case Outcome::timed_out: problem = fmt::format("no reply within {} ms", milliseconds(timeout)); break;
    case Outcome::corrupt: problem = "the reply is corrupt, or does not answer the request"; break;
    case Outcome::disconnected: problem = "the connection was closed without a reply"; break;
    case Outcome::replied:
        if (!outcome.reply.exception()) return outcome.reply;
        problem = describe(*outcome.reply.exception());
    }
    if (!outcome.others.empty()) problem += "; a reply came from unit " + outcome.others.to_string();
    if (!reads && outcome.status != Outcome::replied) problem += "; the write may have been carried out";
    throw std::runtime_error(fmt::format("unit {} at {}: {}", number(unit), place.to_string(), problem));
}

int run_read(const Arguments& arguments) {
    const Pdu request = read_request(arguments);
    unsigned position = request.word(1) + (arguments.has("register") ? 1U : 0U);
    for (const std::uint16_t value : modbus::read_values(request, ask(arguments, request))) {
        print_line(fmt::format("{}: {}", position++, value));
    }
    return 0;
}

int run_write(const Arguments& arguments) {
    std::vector<std::uint16_t> values;
    for (const std::string_view operand : arguments.operands()) {
        for (const std::uint16_t value : parse_values(operand, UINT16_MAX)) values.push_back(value);
    }
    if (values.empty()) throw BadInput("give the values to write, as in: coilgate write --address 4 17 230");
    if (!arguments.has("address") && !arguments.has("register")) {
        throw BadInput("say where to write, with --address (counted from 0) or --register (counted from 1)");
    }
    const std::uint8_t function = write_function(arguments, values.size() > 1);
    ask(arguments, modbus::make_write(function, address_option(arguments), values));
    return 0;
}

/// Tells on standard error how far a scan is: in place on a terminal, else in a line now and then.
class Progress {
public:
    explicit Progress(std::size_t total) : total_(total) {}

    void show(UnitId unit) {
        if (done_++ % 16 != 0 && !terminal_) return;
        fmt::print(stderr, "trying unit {} ({} of {}){}", number(unit), done_, total_,
                   terminal_ ? "\r" : "\n");
    }
    void clear() const {
        if (terminal_) fmt::print(stderr, "{:30}\r", "");
    }

private:
    std::size_t total_;
    std::size_t done_ = 0;
    bool terminal_ = isatty(STDERR_FILENO) != 0;
};

int run_scan(const Arguments& arguments) {
    const Place place = device_place(arguments);
    const auto ids = parse_units(arguments, place, "1-247").members();
    const Pdu request = read_request(arguments);
    Client client(place, timeout_option(arguments, 250));
    Progress progress(ids.size());
    RangeSet found;
    RangeSet late;
    RangeSet corrupt;
    RangeSet dropped;
    for (const std::uint32_t id : ids) {
        const UnitId unit{low_byte(id)};
        progress.show(unit);
        Outcome outcome = client.exchange(unit, request);
        late.add(outcome.others);
        // Some devices close the connection after each reply, so ask once more on a new one.
        if (outcome.status == Outcome::disconnected) outcome = client.exchange(unit, request);
        progress.clear();
        if (outcome.status == Outcome::corrupt) corrupt.add({id, id});
        if (outcome.status == Outcome::disconnected) dropped.add({id, id});
        if (outcome.status != Outcome::replied || !from_device(outcome.reply)) continue;
        found.add({id, id});
        const auto exception = outcome.reply.exception();
        print_line(fmt::format("{}: {}", id, exception ? describe(*exception) : "ok"));
    }
    const auto note = [](const RangeSet& units, std::string_view what, std::string_view advice) {
        if (!units.empty()) fmt::print(stderr, "{} unit {}{}\n", what, units.to_string(), advice);
    };
    note(late, "a reply came out of turn from", "; try a longer --timeout");
    note(corrupt, "a corrupt reply came while asking",
         place.serial() ? "; check the line settings, and that no two devices share an ID" : "");
    note(dropped, "the connection was closed while asking", "");
    if (found.empty()) throw std::runtime_error("no unit answered at " + place.to_string());
    fmt::print(stderr, "found unit {}\n", found.to_string());
    return 0;
}

}  // namespace

Command read_command() {
    return {"read",     "",       "Read from a Modbus device, once.",
            read_flags, run_read, "Example: coilgate read --port 5020 --table input --address 0 --count 3"};
}

Command write_command() {
    return {"write",
            "VALUE...",
            "Write to a Modbus device, once.",
            write_flags,
            run_write,
            "One value goes out with function 5 or 6, and several with 15 or 16.\n"
            "On a serial line, unit 0 is a broadcast.\n"
            "Example: coilgate write --port 5020 --address 4 17 230"};
}

Command scan_command() {
    return {"scan",
            "",
            "Find the unit IDs that answer a read.",
            scan_flags,
            run_scan,
            "An exception counts as an answer, but for 10 and 11, which come from a gateway.\n"
            "Example: coilgate scan --device /dev/ttyUSB0 --baudrate 19200 --parity even"};
}

}  // namespace coilgate::tools
