#include "modbus/request.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::modbus {
namespace {

constexpr std::uint32_t address_count = 0x10000;
constexpr std::uint16_t coil_on = 0xFF00;
constexpr unsigned max_read_write_quantity = 121;  // MAP 6.17, the writing half
constexpr std::size_t most_values_shown = 8;

std::size_t data_size(std::uint8_t function, std::size_t count) {
    return is_bit_function(function) ? (count + 7) / 8 : count * 2;
}

std::uint16_t bit_at(Bytes packed, std::size_t index) { return (packed[index / 8] >> (index % 8)) & 1; }

Pdu start_request(std::uint8_t function, std::uint16_t address, std::size_t count) {
    const unsigned most = max_quantity(function);
    if (count < 1 || count > most) {
        throw BadInput(
            most == 1 ? fmt::format("function {} takes one value, not {}", function, count)
                      : fmt::format("function {} takes a count of 1 to {}, not {}", function, most, count));
    }
    if (address + count > address_count) throw BadInput("the span runs past the last register");
    Pdu pdu{function};
    pdu.add_word(address);
    return pdu;
}

/// Checks the address and quantity at `offset` and, for a write, the byte count behind them.
std::optional<Exception> bad_span(const Pdu& request, std::size_t offset, unsigned most, bool with_data) {
    const std::uint32_t count = request.word(offset + 2);
    if (count < 1 || count > most) return Exception::illegal_data_value;
    if (with_data && request[offset + 4] != data_size(request.function(), count))
        return Exception::illegal_data_value;
    if (request.word(offset) + count > address_count) return Exception::illegal_data_address;
    return std::nullopt;
}

Range span_at(const Pdu& request, std::size_t offset) {
    const std::uint32_t first = request.word(offset);
    return {first, first + request.word(offset + 2) - 1};
}

/// How many leading bytes a successful reply shares with its request.
std::size_t echoed_size(std::uint8_t function) {
    switch (function) {
    // Not the value of functions 5 and 6: some devices send back what they stored, and the write has
    // happened.
    case write_coil:
    case write_register:
    case mask_write_register: return 3;
    case write_coils:
    case write_registers: return 5;
    case diagnostics: return 3;             // MAP 6.8: the sub-function
    case write_file_record: return 9;       // MAP 6.15: the length, and where the first record goes
    case encapsulated_interface: return 2;  // MAP 6.19: the MEI type
    default: return 1;
    }
}

/// One part of a device's identification that counts the objects of all parts, as the example in MAP 6.21
/// does.
bool is_overcounted_part(const Pdu& request, Bytes reply) {
    std::size_t end = 7;
    if (reply.size() <= end || reply[0] != encapsulated_interface || request.size() != 4) return false;
    while (end + 2 <= reply.size()) end += 2U + reply[end + 1];
    const bool more_follows = reply[4] != 0;
    return end == reply.size() && (more_follows || request.bytes()[3] != 0);
}

}  // namespace

unsigned max_quantity(std::uint8_t function) {
    switch (function) {
    case read_coils:
    case read_discrete_inputs: return 2000;
    case read_holding_registers:
    case read_input_registers: return 125;
    case write_coil:
    case write_register: return 1;
    case write_coils: return 1968;
    case write_registers: return 123;
    default: return 0;
    }
}

bool is_bit_function(std::uint8_t function) {
    return function == read_coils || function == read_discrete_inputs || function == write_coil ||
           function == write_coils;
}

Pdu make_read(std::uint8_t function, std::uint16_t address, std::uint32_t count) {
    Pdu pdu = start_request(function, address, count);
    pdu.add_word(static_cast<std::uint16_t>(count));
    return pdu;
}

Pdu make_write(std::uint8_t function, std::uint16_t address, std::span<const std::uint16_t> values) {
    Pdu pdu = start_request(function, address, values.size());
    const bool bits = is_bit_function(function);
    for (const std::uint16_t value : values) {
        if (bits && value > 1) throw BadInput(fmt::format("a coil is 0 or 1, not {}", value));
    }
    if (max_quantity(function) == 1) {
        pdu.add_word(bits && values[0] == 1 ? coil_on : values[0]);
        return pdu;
    }
    pdu.add_word(static_cast<std::uint16_t>(values.size()));
    pdu.add_byte(static_cast<std::uint8_t>(data_size(function, values.size())));
    if (!bits) {
        for (const std::uint16_t value : values) pdu.add_word(value);
        return pdu;
    }
    for (std::size_t first = 0; first < values.size(); first += 8) {
        unsigned byte = 0;
        for (std::size_t bit = 0; bit < 8 && first + bit < values.size(); ++bit) {
            byte |= unsigned{values[first + bit]} << bit;
        }
        pdu.add_byte(low_byte(byte));
    }
    return pdu;
}

Pdu make_wide_write(std::uint16_t address, std::span<const std::uint16_t> words) {
    const std::size_t count = words.size() / 2;
    if (count < 1 || count > max_wide_write || words.size() % 2 != 0)
        throw BadInput(
            fmt::format("function 16 takes 1 to {} registers of 32 bits, not {}", max_wide_write, count));
    Pdu pdu = start_request(write_registers, address, count);
    pdu.add_word(static_cast<std::uint16_t>(count));
    pdu.add_byte(static_cast<std::uint8_t>(4 * count));
    for (const std::uint16_t word : words) pdu.add_word(word);
    return pdu;
}

bool is_wide_write(const Pdu& request) {
    return request.function() == write_registers && request.size() > 6 &&
           request[5] == 4U * request.word(3) && request.size() == 6U + request[5];
}

bool is_wide_reply(const Pdu& request, const Pdu& reply) {
    return !is_bit_function(request.function()) && reply.size() == 2 + 4U * request.word(3);
}

std::optional<Exception> malformed(const Pdu& request, Quirks quirks) {
    const std::uint8_t function = request.function();
    if (function == 0 || (function & exception_flag) != 0) return Exception::illegal_function;
    const Length length = request_length(request.bytes());
    if (length.kind == Length::need_more || (length.kind == Length::known && length.size != request.size())) {
        return Exception::illegal_data_value;
    }
    if (is_read(function)) return bad_span(request, 1, max_quantity(function), false);
    if (function == write_coils || function == write_registers) {
        const bool wide = quirks.has(Quirk::wide_registers) && is_wide_write(request);
        return bad_span(request, 1, max_quantity(function), !wide);
    }
    if (function == read_write_registers) {
        const auto reading = bad_span(request, 1, max_quantity(read_holding_registers), false);
        const auto writing = bad_span(request, 5, max_read_write_quantity, true);
        // MAP 6.17 checks both quantities before either address.
        return reading && writing != Exception::illegal_data_value ? reading : writing;
    }
    return std::nullopt;
}

Access::Access(const Pdu& request) : request_(&request) {
    switch (function()) {
    case read_coils:
    case read_discrete_inputs:
    case read_holding_registers:
    case read_input_registers: spans_[span_count_++] = span_at(request, 1); break;
    case write_coil:
        // Relay boards give other words a meaning, such as "toggle": what the coil becomes is then unknown.
        value_count_ = request.word(3) == coil_on || request.word(3) == 0 ? 1 : 0;
        [[fallthrough]];
    case mask_write_register: spans_[span_count_++] = {request.word(1), request.word(1)}; break;
    case write_register:
        spans_[span_count_++] = {request.word(1), request.word(1)};
        value_count_ = 1;
        break;
    case write_coils:
    case write_registers:
        spans_[span_count_++] = span_at(request, 1);
        value_count_ = request.word(3);
        break;
    case read_write_registers:
        spans_ = {span_at(request, 1), span_at(request, 5)};
        span_count_ = 2;
        value_count_ = request.word(7);
        break;
    default: break;
    }
}

std::uint32_t Access::value(std::size_t index) const {
    switch (function()) {
    case write_coil: return request_->word(3) == coil_on ? 1 : 0;
    case write_register: return request_->word(3);
    case write_coils: return bit_at(request_->bytes().subspan(6), index);
    case write_registers:
        if (!is_wide_write(*request_)) return request_->word(6 + 2 * index);
        return std::uint32_t{request_->word(6 + 4 * index)} << 16 | request_->word(8 + 4 * index);
    default: return request_->word(10 + 2 * index);
    }
}

std::optional<Pdu> Access::read_within() const {
    if (function() == read_write_registers)
        return make_read(read_holding_registers, request_->word(1), request_->word(3));
    if (function() != read_fifo_queue) return std::nullopt;
    // MAP 6.18: a count, and up to 31 registers behind it.
    return make_read(read_holding_registers, request_->word(1), std::min(32U, 0x10000U - request_->word(1)));
}

std::string Access::to_string() const {
    std::string text = fmt::format("function {}", function());
    for (const Range span : spans()) text += ", address " + RangeSet{span}.to_string();
    if (value_count_ > 0) text += is_wide_write(*request_) ? ", 32-bit value" : ", value";
    if (value_count_ > 1) text += 's';
    for (std::size_t index = 0; index < std::min(value_count_, most_values_shown); ++index) {
        text += fmt::format(" {}", value(index));
    }
    return value_count_ > most_values_shown ? text + " ..." : text;
}

bool may_answer(const Pdu& request, Bytes start, Quirks quirks) {
    const std::uint8_t function = request.function();
    if (start.empty() || start[0] == (function | exception_flag)) return true;
    const std::size_t echoed = std::min({echoed_size(function), request.size(), start.size()});
    if (!std::ranges::equal(start.first(echoed), request.bytes().first(echoed))) return false;
    if (start.size() > 1 && (is_read(function) || function == read_write_registers)) {
        const std::size_t size = data_size(function, request.word(3));
        // Such devices have ranges of 16-bit registers too.
        const bool may_be_wide =
            quirks.has(Quirk::wide_registers) && is_read(function) && !is_bit_function(function);
        return start[1] == size || (may_be_wide && start[1] == 2 * size);
    }
    return true;
}

bool answers(const Pdu& request, Bytes reply, Quirks quirks) {
    const Length length = reply_length(reply);
    const bool whole =
        length.kind == Length::unknown ||
        (length.kind == Length::known ? length.size == reply.size() : is_overcounted_part(request, reply));
    if (!whole || reply.size() > Pdu::max_size || !may_answer(request, reply, quirks)) return false;
    return reply[0] != request.function() || reply.size() >= std::min(echoed_size(reply[0]), request.size());
}

bool reply_may_repeat(const Pdu& request) {
    const std::uint8_t function = request.function();
    return function == write_coil || function == write_register || function == write_file_record ||
           function == mask_write_register || reply_length(request.bytes()).kind == Length::unknown;
}

bool may_broadcast(std::uint8_t function) {
    constexpr std::array asking{read_exception_status, get_event_counter,     get_event_log,
                                report_server_id,      read_file_record,      read_write_registers,
                                read_fifo_queue,       encapsulated_interface};
    return !is_read(function) && std::ranges::find(asking, function) == asking.end();
}

Pdu acknowledgement(const Pdu& request) {
    const std::uint8_t function = request.function();
    if (function != write_coils && function != write_registers) return request;
    return Pdu(request.bytes().first(echoed_size(function)));
}

std::vector<std::uint16_t> read_values(const Pdu& request, const Pdu& reply) {
    const bool bits = is_bit_function(request.function());
    const Bytes data = reply.bytes().subspan(2);
    std::vector<std::uint16_t> values(request.word(3) * (is_wide_reply(request, reply) ? 2U : 1U));
    for (std::size_t index = 0; index < values.size(); ++index) {
        values[index] = bits ? bit_at(data, index) : word_at(data, 2 * index);
    }
    return values;
}

}  // namespace coilgate::modbus
