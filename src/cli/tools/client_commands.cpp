// read, write and scan.
#include <unistd.h>

#include "cli/tools/client.h"
#include "cli/tools/commands.h"
#include "modbus/request.h"

namespace coilgate::tools {
namespace {

using modbus::Pdu;
using modbus::Quirk;
using modbus::UnitId;

constexpr std::array tcp_flags{
    Flag{"host", 0, "HOST", "the device's address or name (127.0.0.1)"},
    Flag{"port", 0, "PORT", "its port (502)"},
    Flag{"accept", 0, "", "listen at --host and --port for a device that dials in"},
    Flag{"wait", 0, "MS", "longest wait for that device (60000)"},
    Flag{"quirk", 0, "QUIRK", "transaction_id, unit_id, swapped_crc or wide_registers"},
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
constexpr auto read_flags = join(tcp_flags, network_flags, serial_flags, unit_flags, reading_flags);
constexpr auto write_flags = join(tcp_flags, network_flags, serial_flags, unit_flags, writing_flags);
constexpr auto scan_flags = join(tcp_flags, network_flags, serial_flags, units_flags, reading_flags);

Place device_place(const Arguments& arguments) { return parse_place(arguments, 1, 502); }

Client make_client(const Arguments& arguments, const Place& place, Duration timeout) {
    require_stream(arguments, place, {"accept"});
    std::optional<Duration> wait;
    if (arguments.has("accept"))
        wait = std::chrono::milliseconds(arguments.number("wait", 1, 86'400'000, 60'000));
    for (const std::string_view flag : {"wait", "registration"}) {
        if (arguments.has(flag) && !wait) throw BadInput(fmt::format("--{} needs --accept", flag));
    }
    return {place, timeout, quirks_option(arguments, place), wait};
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
Pdu ask(const Arguments& arguments, const Place& place, const Pdu& request) {
    const UnitId unit{low_byte(arguments.number("unit", 0, UINT8_MAX, 1))};
    const Duration timeout = timeout_option(arguments, 1000);
    const bool reads = modbus::is_read(request.function());
    if (reads && place.rtu && unit == modbus::broadcast_unit) {
        throw BadInput("--unit: 0 is the broadcast address of a serial line, and cannot be read");
    }
    Client client = make_client(arguments, place, timeout);
    const Outcome outcome = client.exchange(unit, request);
    const std::optional<Pdu> later = client.linger();
    const bool replied = outcome.status == Outcome::replied;
    const bool slipped = replied && later && later != outcome.reply;
    std::string problem;
    switch (outcome.status) {
    case Outcome::timed_out: problem = fmt::format("no reply within {} ms", milliseconds(timeout)); break;
    case Outcome::corrupt: problem = "the reply is corrupt, or does not answer the request"; break;
    case Outcome::disconnected: problem = "the connection was closed without a reply"; break;
    case Outcome::replied:
        if (!slipped && !outcome.reply.exception()) return outcome.reply;
        problem = slipped ? "two different replies came, so one was meant for an earlier request"
                          : describe(*outcome.reply.exception());
    }
    if (!outcome.others.empty()) problem += "; a reply came from unit " + outcome.others.to_string();
    if (!outcome.quirks.empty()) problem += "; if this device always answers so, give " + outcome.quirks;
    if (!replied && later) problem += "; a reply came later, so try a longer --timeout";
    if (!reads && (!replied || slipped)) problem += "; the write may have been carried out";
    throw std::runtime_error(fmt::format("unit {} at {}: {}", number(unit), place.to_string(), problem));
}

int run_read(const Arguments& arguments) {
    const Pdu request = read_request(arguments);
    unsigned position = request.word(1) + (arguments.has("register") ? 1U : 0U);
    const Pdu reply = ask(arguments, device_place(arguments), request);
    const bool wide = modbus::is_wide_reply(request, reply);
    const auto words = modbus::read_values(request, reply);
    for (std::size_t index = 0; index < words.size(); index += wide ? 2 : 1) {
        const std::uint32_t value =
            wide ? std::uint32_t{words[index]} << 16 | words[index + 1] : words[index];
        print_line(fmt::format("{}: {}", position++, value));
    }
    return 0;
}

int run_write(const Arguments& arguments) {
    const Place place = device_place(arguments);
    const bool wide = quirks_option(arguments, place).has(Quirk::wide_registers) &&
                      write_function(arguments, true) == modbus::write_registers;
    std::vector<std::uint16_t> values;
    for (const std::string_view operand : arguments.operands()) {
        for (const std::uint32_t value : parse_values(operand, wide ? UINT32_MAX : UINT16_MAX)) {
            if (wide) values.push_back(static_cast<std::uint16_t>(value >> 16));
            values.push_back(static_cast<std::uint16_t>(value));
        }
    }
    if (values.empty()) throw BadInput("give the values to write, as in: coilgate write --address 4 17 230");
    if (!arguments.has("address") && !arguments.has("register")) {
        throw BadInput("say where to write, with --address (counted from 0) or --register (counted from 1)");
    }
    const std::uint8_t function = write_function(arguments, values.size() > 1);
    const std::uint16_t address = address_option(arguments);
    ask(arguments, place,
        wide ? modbus::make_wide_write(address, values) : modbus::make_write(function, address, values));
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
    const modbus::Quirks quirks = quirks_option(arguments, place);
    if (quirks.has(Quirk::unit_id))
        throw BadInput("--quirk: a scan tells replies apart by their unit ID, so it cannot take 'unit_id'");
    Client client = make_client(arguments, place, timeout_option(arguments, 250));
    Progress progress(ids.size());
    RangeSet found;
    RangeSet late;
    RangeSet corrupt;
    RangeSet dropped;
    RangeSet quirky;
    std::string advice;
    for (const std::uint32_t id : ids) {
        const UnitId unit{low_byte(id)};
        progress.show(unit);
        Outcome outcome = client.exchange(unit, request);
        late.add(outcome.others);
        // Some devices close the connection after each reply, so ask once more on a new one.
        if (outcome.status == Outcome::disconnected) outcome = client.exchange(unit, request);
        progress.clear();
        if (!outcome.quirks.empty() && outcome.quirks.find(name_of(Quirk::unit_id)) == std::string::npos) {
            quirky.add({id, id});
            advice = "; try " + outcome.quirks;
            continue;
        }
        if (outcome.status == Outcome::corrupt) corrupt.add({id, id});
        if (outcome.status == Outcome::disconnected) dropped.add({id, id});
        if (outcome.status != Outcome::replied || !from_device(outcome.reply)) continue;
        found.add({id, id});
        const auto exception = outcome.reply.exception();
        print_line(fmt::format("{}: {}", id, exception ? describe(*exception) : "ok"));
    }
    client.linger();
    const auto note = [](const RangeSet& units, std::string_view what, std::string_view remedy) {
        if (!units.empty()) fmt::print(stderr, "{} unit {}{}\n", what, units.to_string(), remedy);
    };
    note(late, "a reply came out of turn from", "; try a longer --timeout");
    note(corrupt, "a corrupt reply came while asking",
         place.serial() ? "; check the line settings, and that no two devices share an ID" : "");
    note(quirky, "a reply that breaks the standard came while asking", advice);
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
