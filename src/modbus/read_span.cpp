#include "modbus/read_span.h"

#include "modbus/request.h"

namespace coilgate::modbus {

Pdu ReadSpan::request() const { return make_read(function, static_cast<std::uint16_t>(first), count()); }

Pdu part_of(const Pdu& reply, ReadSpan whole, ReadSpan part) {
    if (part == whole) return reply;
    const Bytes data = reply.bytes().subspan(2);
    const std::size_t skipped = part.first - whole.first;
    if (!is_bit_function(whole.function)) {
        const std::size_t width = data.size() / whole.count();
        Pdu result{whole.function, static_cast<std::uint8_t>(width * part.count())};
        for (const std::uint8_t byte : data.subspan(width * skipped, width * part.count()))
            result.add_byte(byte);
        return result;
    }
    Pdu result{whole.function, static_cast<std::uint8_t>((part.count() + 7) / 8)};
    for (std::size_t start = 0; start < part.count(); start += 8) {
        unsigned byte = 0;
        for (std::size_t bit = 0; bit < 8 && start + bit < part.count(); ++bit) {
            const std::size_t place = skipped + start + bit;
            byte |= (static_cast<unsigned>(data[place / 8]) >> (place % 8) & 1U) << bit;
        }
        result.add_byte(static_cast<std::uint8_t>(byte));
    }
    return result;
}

}  // namespace coilgate::modbus
