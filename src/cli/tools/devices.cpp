#include "cli/tools/devices.h"

#include <sys/socket.h>

#include "modbus/request.h"

namespace coilgate::tools {
namespace {

using modbus::Exception;
using modbus::Pdu;
using modbus::UnitId;

/// Returns one end, and leaves the other in `other`.
Descriptor socket_pair(Descriptor& other) {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
        fail("cannot open", "a socket pair");
    other = Descriptor(ends[0]);
    return Descriptor(ends[1]);
}

/// Keeps from libmodbus the requests that make it sleep, stay silent or read past their end.
std::optional<Exception> refusal(const Pdu& request) {
    const std::uint8_t function = request.function();
    const bool known = modbus::max_quantity(function) > 0 || function == modbus::report_server_id ||
                       function == modbus::mask_write_register || function == modbus::read_write_registers;
    return known ? modbus::malformed(request) : Exception::illegal_function;
}

void report(UnitId unit, const Pdu& request, std::string_view result) {
    const std::string what = modbus::malformed(request) ? "malformed " + to_hex(request.bytes())
                                                        : modbus::Access(request).to_string();
    print_line(fmt::format("unit {}, {}: {}", number(unit), what, result));
}

}  // namespace

Devices::Devices(const RangeSet& units, std::uint32_t size, const Behaviour& behaviour)
    : behaviour_(behaviour), context_(socket_pair(replies_)) {
    const int count = static_cast<int>(size);
    for (const std::uint32_t unit : units.members()) {
        Tables tables(modbus_mapping_new(count, count, count, count), modbus_mapping_free);
        if (!tables) fail("cannot make", "the tables", ENOMEM);
        tables_.emplace(UnitId{low_byte(unit)}, std::move(tables));
    }
}

void Devices::set(UnitId unit, Table table, std::uint32_t address, std::span<const std::uint16_t> values) {
    const modbus_mapping_t& tables = *tables_.at(unit);
    for (const std::uint16_t value : values) {
        switch (table) {
        case Table::coil: tables.tab_bits[address] = low_byte(value); break;
        case Table::discrete: tables.tab_input_bits[address] = low_byte(value); break;
        case Table::holding: tables.tab_registers[address] = value; break;
        case Table::input: tables.tab_input_registers[address] = value; break;
        }
        ++address;
    }
}

std::vector<std::uint16_t> Devices::get(UnitId unit, Table table, std::uint32_t address,
                                        std::uint32_t count) const {
    const modbus_mapping_t& tables = *tables_.at(unit);
    if (is_bits(table)) {
        const std::uint8_t* first =
            (table == Table::coil ? tables.tab_bits : tables.tab_input_bits) + address;
        return {first, first + count};
    }
    const std::uint16_t* first =
        (table == Table::holding ? tables.tab_registers : tables.tab_input_registers) + address;
    return {first, first + count};
}

Reaction Devices::serve(UnitId unit, const Pdu& request) {
    if (update_) update_();
    Reaction reaction{Pdu::exception_reply(request.function(), Exception::gateway_target_failed), now()};
    if (has(unit)) {
        reaction.due += behaviour_.delay;
        if (++served_ % behaviour_.fault_every == 0) reaction.fault = behaviour_.fault;
        reaction.reply = reaction.fault == Fault::exception
                             ? Pdu::exception_reply(request.function(), behaviour_.exception)
                             : execute(tables_.at(unit), request);
    }
    if (behaviour_.verbose) {
        const auto exception = reaction.reply.exception();
        report(unit, request, (exception ? describe(*exception) : "ok") + (reaction.fault ? ", fault" : ""));
    }
    return reaction;
}

void Devices::broadcast(const Pdu& request) {
    for (const auto& [unit, tables] : tables_) execute(tables, request);
    if (behaviour_.verbose) report(modbus::broadcast_unit, request, "broadcast");
}

Pdu Devices::execute(const Tables& tables, const Pdu& request) {
    if (const auto exception = refusal(request)) return Pdu::exception_reply(request.function(), *exception);
    modbus::Buffer frame;
    modbus::append_mbap(frame, 0, UnitId{1}, request);
    const int size = static_cast<int>(frame.size());
    frame.resize(MODBUS_TCP_MAX_ADU_LENGTH);  // 3.1.6 reads an address even from a request that has none
    modbus::Buffer reply;
    if (modbus_reply(context_.get(), frame.data(), size, tables.get()) < 0 ||
        !read_some(replies_.get(), reply)) {
        fail("no reply from", "libmodbus");
    }
    return Pdu(modbus::parse_mbap(reply).pdu);
}

}  // namespace coilgate::tools
