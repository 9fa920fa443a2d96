#include "doors/bacnet/apdu.h"

#include <array>

namespace coilgate::bacnet {
namespace {

constexpr unsigned segmented_bit = 0x08;
constexpr unsigned server_bit = 0x01;
/// 20.1.2.5. The codes beyond are reserved, and get the least that any device takes.
constexpr std::array<std::uint16_t, 6> apdu_sizes{50, 128, 206, 480, 1024, longest_apdu};

Encoder start_apdu(Apdu::Type type, unsigned flags, unsigned second) {
    Encoder out;
    out.octet(static_cast<unsigned>(type) << 4 | flags).octet(second);
    return out;
}

Encoder start_answer(Apdu::Type type, std::uint8_t invoke_id, unsigned third) {
    Encoder out = start_apdu(type, type == Apdu::abort ? server_bit : 0, invoke_id);
    out.octet(third);
    return out;
}

}  // namespace

std::optional<Apdu> parse_apdu(Bytes bytes) {
    if (bytes.size() < 2 || bytes[0] >> 4 > Apdu::abort) return std::nullopt;
    Apdu apdu{.type = static_cast<Apdu::Type>(bytes[0] >> 4)};
    if (apdu.type == Apdu::unconfirmed) {
        apdu.service = bytes.subspan(1);
        return apdu;
    }
    if (bytes.size() < 3) return std::nullopt;
    if (apdu.type == Apdu::confirmed) {
        const std::size_t size_code = bytes[1] & 0x0FU;
        apdu.segmented = (bytes[0] & segmented_bit) != 0;
        apdu.longest_answer = apdu_sizes[size_code < apdu_sizes.size() ? size_code : 0];
        apdu.invoke_id = bytes[2];
        apdu.service = bytes.subspan(3);
    } else {
        const bool either_way = apdu.type == Apdu::abort || apdu.type == Apdu::segment_ack;
        apdu.from_server = !either_way || (bytes[0] & server_bit) != 0;
        apdu.invoke_id = bytes[1];
    }
    return apdu;
}

Encoder confirmed_request(std::uint8_t invoke_id, Confirmed service) {
    Encoder out = start_apdu(Apdu::confirmed, 0, apdu_sizes.size() - 1);
    out.octet(invoke_id).octet(static_cast<unsigned>(service));
    return out;
}

Encoder unconfirmed_request(Unconfirmed service) {
    return start_apdu(Apdu::unconfirmed, 0, static_cast<unsigned>(service));
}

Encoder complex_ack(std::uint8_t invoke_id, Confirmed service) {
    return start_answer(Apdu::complex_ack, invoke_id, static_cast<unsigned>(service));
}

Encoder result_of(std::uint8_t invoke_id, Confirmed service, Error error) {
    const bool failed = error != Error::none;
    Encoder out =
        start_answer(failed ? Apdu::error : Apdu::simple_ack, invoke_id, static_cast<unsigned>(service));
    if (failed) out.error(error);
    return out;
}

Encoder reject_of(std::uint8_t invoke_id, Reject reason) {
    return start_answer(Apdu::reject, invoke_id, static_cast<unsigned>(reason));
}

Encoder abort_of(std::uint8_t invoke_id, Abort reason) {
    return start_answer(Apdu::abort, invoke_id, static_cast<unsigned>(reason));
}

}  // namespace coilgate::bacnet
