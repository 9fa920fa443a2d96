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

void store(const modbus_mapping_t& tables, Table table, std::uint32_t address, std::uint16_t value) {
    switch (table) {
    case Table::coil: tables.tab_bits[address] = low_byte(value); break;
    case Table::discrete: tables.tab_input_bits[address] = low_byte(value); break;
    case Table::holding: tables.tab_registers[address] = value; break;
    case Table::input: tables.tab_input_registers[address] = value; break;
    }
}

/// The write of one half of each wide register. That half is `offset` bytes into the register.
Pdu half_of(const Pdu& wide_write, std::size_t offset) {
    Pdu half(wide_write.bytes().first(5));
    half.add_byte(wide_write[5] / 2);
    for (offset += 6; offset < wide_write.size(); offset += 4) half.add_word(wide_write.word(offset));
    return half;
}

}  // namespace

Devices::Devices(const RangeSet& units, std::uint32_t size, bool wide) : context_(socket_pair(replies_)) {
    const auto make = [](int bits, int registers) {
        Tables tables(modbus_mapping_new(bits, bits, registers, registers), modbus_mapping_free);
        if (!tables) fail("cannot make", "the tables", ENOMEM);
        return tables;
    };
    const int count = static_cast<int>(size);
    for (const std::uint32_t unit : units.members()) {
        tables_.emplace(UnitId{low_byte(unit)}, make(count, count));
        if (wide) upper_halves_.emplace(UnitId{low_byte(unit)}, make(0, count));
    }
}

void Devices::set(UnitId unit, Table table, std::uint32_t address, std::span<const std::uint16_t> values) {
    for (const std::uint16_t value : values) store(*tables_.at(unit), table, address++, value);
}

void Devices::set_upper(UnitId unit, Table table, std::uint32_t address, std::uint16_t value) {
    store(*upper_halves_.at(unit), table, address, value);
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

Pdu Devices::serve(UnitId unit, const Pdu& request) {
    if (update_) update_();
    return upper_halves_.empty() ? execute(tables_.at(unit), request) : serve_wide(unit, request);
}

void Devices::broadcast(const Pdu& request) {
    for (const auto& [unit, tables] : tables_) serve(unit, request);
}

Pdu Devices::serve_wide(UnitId unit, const Pdu& request) {
    const Tables& lower = tables_.at(unit);
    const Tables& upper = upper_halves_.at(unit);
    const std::uint8_t function = request.function();
    if (modbus::is_wide_write(request) && !modbus::malformed(request, {modbus::Quirk::wide_registers})) {
        execute(upper, half_of(request, 0));
        return execute(lower, half_of(request, 2));
    }
    if (modbus::is_bit_function(function) || function == modbus::report_server_id)
        return execute(lower, request);
    if (function == modbus::write_registers)
        return Pdu::exception_reply(function, Exception::illegal_data_value);
    if (!modbus::is_read(function)) return Pdu::exception_reply(function, Exception::illegal_function);
    const Pdu lows = execute(lower, request);
    if (lows.exception()) return Pdu::exception_reply(function, *lows.exception());
    if (2 * lows.size() - 2 > Pdu::max_size)
        return Pdu::exception_reply(function, Exception::illegal_data_value);
    const Pdu highs = execute(upper, request);
    Pdu reply{function, low_byte(2U * lows[1])};
    for (std::size_t offset = 2; offset < lows.size(); offset += 2) {
        reply.add_word(highs.word(offset));
        reply.add_word(lows.word(offset));
    }
    return reply;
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
