// What requests mean: building them, checking them, and checking and reading their replies.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/range_set.h"
#include "modbus/pdu.h"
#include "modbus/quirks.h"

namespace coilgate::modbus {

/// The most bits or registers that one request can carry; 0 for a function other than 1-6, 15 and 16.
unsigned max_quantity(std::uint8_t function);

/// Functions 1, 2, 5 and 15.
bool is_bit_function(std::uint8_t function);

/// A request for function 1, 2, 3 or 4. Throws BadInput if the count or the span is out of range.
Pdu make_read(std::uint8_t function, std::uint16_t address, std::uint32_t count);

/// A request for function 5, 6, 15 or 16; coils are 0 or 1. Throws BadInput as make_read does, or for a
/// value.
Pdu make_write(std::uint8_t function, std::uint16_t address, std::span<const std::uint16_t> values);

/// The most 32-bit registers that fit into a request for function 16.
inline constexpr unsigned max_wide_write = 61;

/// Function 16 for 32-bit registers, from two words for each. Throws BadInput as make_read does.
Pdu make_wide_write(std::uint16_t address, std::span<const std::uint16_t> words);

/// Whether it is function 16 with four bytes for each register counted.
bool is_wide_write(const Pdu& request);

/// Whether a reply that answers() a read has four bytes for each register counted.
bool is_wide_reply(const Pdu& request, const Pdu& reply);

/// The exception that the standard prescribes for a malformed request, or nothing if it is well formed.
std::optional<Exception> malformed(const Pdu& request, Quirks quirks = {});

/// The parts of a device that a well-formed request touches.
class Access {
public:
    /// `request` must outlive this.
    explicit Access(const Pdu& request);

    std::uint8_t function() const { return request_->function(); }
    bool writes() const { return !is_read(function()); }
    /// Protocol addresses; two for function 23, and none if they cannot be known.
    std::span<const Range> spans() const { return {spans_.data(), span_count_}; }
    /// 0 for a read, and for a write whose values cannot be known.
    std::size_t value_count() const { return value_count_; }
    std::uint32_t value(std::size_t index) const;

    /// For a function that counts as a write and also reads holding registers: a plain read of those.
    std::optional<Pdu> read_within() const;

    /// For logs: "function 16, address 4-5, values 17 230".
    std::string to_string() const;

private:
    const Pdu* request_;
    std::array<Range, 2> spans_{};
    std::size_t span_count_ = 0;
    std::size_t value_count_ = 0;
};

/// Whether `start` could grow into the reply to a well-formed `request`.
bool may_answer(const Pdu& request, Bytes start, Quirks quirks = {});

/// Whether `reply` is whole, and has the function, length and echoed fields that `request` calls for.
bool answers(const Pdu& request, Bytes reply, Quirks quirks = {});

/// Whether a successful reply can be the very bytes of the request, so that it looks like an adapter's echo.
bool reply_may_repeat(const Pdu& request);

/// Whether the function is of any use without its reply.
bool may_broadcast(std::uint8_t function);

/// The reply that a device would give to a write, for a broadcast, which gets none.
Pdu acknowledgement(const Pdu& request);

/// The bits or 16-bit words in a reply that answers() a read. A 32-bit register gives two.
std::vector<std::uint16_t> read_values(const Pdu& request, const Pdu& reply);

}  // namespace coilgate::modbus
