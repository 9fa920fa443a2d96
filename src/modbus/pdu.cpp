#include "modbus/pdu.h"

#include <algorithm>
#include <stdexcept>

namespace coilgate::modbus {
namespace {

constexpr std::uint8_t read_device_identification = 0x0E;  // MAP 6.21
constexpr Length need_more{Length::need_more};

constexpr Length fixed(std::size_t size) { return {Length::known, size}; }

/// A PDU whose byte at `offset` counts the bytes that follow it.
Length counted(Bytes start, std::size_t offset) {
    return start.size() > offset ? fixed(offset + 1 + start[offset]) : need_more;
}

/// Seven bytes, of which the last counts the objects; each object is an ID, a length and that many bytes.
Length identification_length(Bytes start) {
    std::size_t end = 7;
    if (start.size() < end) return need_more;
    for (unsigned object = 0; object < start[6] && end <= Pdu::max_size; ++object) {
        if (start.size() < end + 2) return need_more;
        end += 2U + start[end + 1];
    }
    return fixed(end);
}

void require_room(std::size_t size) {
    if (size > Pdu::max_size) throw std::length_error("a PDU holds at most 253 bytes");
}

}  // namespace

Pdu::Pdu(Bytes bytes) : size_(static_cast<std::uint8_t>(bytes.size())) {
    require_room(bytes.size());
    std::ranges::copy(bytes, data_.begin());
}

Pdu Pdu::exception_reply(std::uint8_t function, Exception code) {
    return {static_cast<std::uint8_t>(function | exception_flag), static_cast<std::uint8_t>(code)};
}

void Pdu::add_byte(std::uint8_t byte) {
    require_room(size() + 1);
    data_[size_++] = byte;
}

void Pdu::add_word(std::uint16_t word) {
    add_byte(high_byte(word));
    add_byte(low_byte(word));
}

std::optional<Exception> Pdu::exception() const {
    if ((function() & exception_flag) == 0) return std::nullopt;
    return Exception{data_[1]};
}

bool Pdu::operator==(const Pdu& other) const { return std::ranges::equal(bytes(), other.bytes()); }

Length request_length(Bytes start) {
    if (start.empty()) return need_more;
    switch (start[0]) {
    case read_coils:
    case read_discrete_inputs:
    case read_holding_registers:
    case read_input_registers:
    case write_coil:
    case write_register: return fixed(5);
    case read_exception_status:
    case get_event_counter:
    case get_event_log:
    case report_server_id: return fixed(1);
    case write_coils:
    case write_registers: return counted(start, 5);
    case read_file_record:
    case write_file_record: return counted(start, 1);
    case mask_write_register: return fixed(7);
    case read_write_registers: return counted(start, 9);
    case read_fifo_queue: return fixed(3);
    case encapsulated_interface:
        if (start.size() < 2) return need_more;
        return start[1] == read_device_identification ? fixed(4) : Length{};
    default: return {};
    }
}

Length reply_length(Bytes start) {
    if (start.empty()) return need_more;
    if ((start[0] & exception_flag) != 0) return fixed(2);
    switch (start[0]) {
    case read_coils:
    case read_discrete_inputs:
    case read_holding_registers:
    case read_input_registers:
    case get_event_log:
    case report_server_id:
    case read_file_record:
    case write_file_record:
    case read_write_registers: return counted(start, 1);
    case write_coil:
    case write_register:
    case get_event_counter:
    case write_coils:
    case write_registers: return fixed(5);
    case read_exception_status: return fixed(2);
    case mask_write_register: return fixed(7);
    case read_fifo_queue: return start.size() < 3 ? need_more : fixed(3U + word_at(start, 1));
    case encapsulated_interface:
        if (start.size() < 2) return need_more;
        return start[1] == read_device_identification ? identification_length(start) : Length{};
    default: return {};
    }
}

}  // namespace coilgate::modbus
