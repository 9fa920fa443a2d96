#include "test/bench/reads.h"

#include <fmt/format.h>

#include "base/text.h"
#include "modbus/request.h"

namespace coilgate::bench {
namespace {

constexpr std::size_t addresses = 60'000;

/// The factors are odd, so no two registers of a unit are equal, nor is one register equal in two units.
std::uint16_t value(const Read& read, unsigned offset) {
    return static_cast<std::uint16_t>((read.address + offset) * 40503U + number(read.unit) * 7919U);
}

}  // namespace

Read Read::from_request(modbus::UnitId unit, Bytes pdu, bool any_count) {
    if (pdu.size() != 5 || pdu[0] != modbus::read_holding_registers ||
        (!any_count && word_at(pdu, 3) != usual_count)) {
        throw std::runtime_error(fmt::format("the device got a request that nobody made: {}", to_hex(pdu)));
    }
    return {unit, word_at(pdu, 1), word_at(pdu, 3)};
}

modbus::Pdu Read::request() const {
    return modbus::make_read(modbus::read_holding_registers, address, count);
}

modbus::Pdu Read::reply() const {
    modbus::Pdu pdu{modbus::read_holding_registers, low_byte(2U * count)};
    for (unsigned offset = 0; offset < count; ++offset) pdu.add_word(value(*this, offset));
    return pdu;
}

std::string Read::reply_text() const {
    std::string text = " OK";
    text.reserve(text.size() + 6 * std::size_t{count});
    for (unsigned offset = 0; offset < count; ++offset) {
        const fmt::format_int digits(value(*this, offset));
        text.append(1, ' ').append(digits.data(), digits.size());
    }
    return text;
}

std::string Read::to_string() const { return fmt::format("unit {}, address {}", number(unit), address); }

ReadPlan::ReadPlan(const Arguments& arguments)
    : turns_(arguments.number("in-flight", 1, 10'000, 1)),
      units_(RangeSet::parse(arguments.value("units").value_or("1"), 1, 255).members()),
      identical_(arguments.has("identical")),
      adjacent_(static_cast<std::uint16_t>(arguments.number("adjacent", 1, 125, 0))) {}

Read ReadPlan::next(std::size_t slot) {
    if (adjacent_ > 0)
        return {static_cast<modbus::UnitId>(units_.front()), static_cast<std::uint16_t>(slot * adjacent_),
                adjacent_};
    const std::size_t turn = turns_[slot]++;
    const std::size_t address = identical_ ? 0 : slot + slots() * (turn % (addresses / slots()));
    return {static_cast<modbus::UnitId>(units_[(slot + turn) % units_.size()]),
            static_cast<std::uint16_t>(address)};
}

}  // namespace coilgate::bench
