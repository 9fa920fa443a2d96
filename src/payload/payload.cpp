#include <modbus.h>

#include <cerrno>

#include "base/format.h"
#include "base/ip.h"
#include "base/text.h"
#include "modbus/request.h"
#include "payload/formats.h"

namespace coilgate::payload {

ParsedRequest parse(std::string_view payload, Envelope& envelope) {
    if (payload.ends_with('\0') && payload.size() <= max_payload) payload.remove_suffix(1);
    const bool json = trim(payload.substr(0, max_payload)).starts_with('{');
    return json ? parse_json(payload, envelope) : parse_text(payload, envelope);
}

std::string reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result) {
    return (envelope.form == Envelope::Form::text ? text_reply : json_reply)(envelope, request, result);
}

void check_size(std::string_view payload) {
    if (payload.size() > max_payload)
        throw BadInput(fmt::format("the payload is longer than {} bytes", max_payload));
}

void check_function(std::uint32_t function) {
    if (function > 16 || modbus::max_quantity(static_cast<std::uint8_t>(function)) == 0) {
        throw BadInput(fmt::format("function {} is not one of 1-6, 15 and 16", function));
    }
}

router::Target host_target(std::string_view host, std::uint16_t port) {
    const auto address = IpAddress::parse(host);
    if (address ? address->is_unspecified() : !is_host_name(host))
        throw BadInput(quote(host) + " is not the address or name of a host");
    return {router::Target::host, lower(host), port};
}

router::Target link_target(std::string_view link) {
    if (link == "router") return {};
    return {router::Target::link, std::string(link)};
}

std::string error_words(const router::Result& result) {
    using enum router::Failure;
    switch (result.failure) {
    case none: break;
    case invalid: return "INVALID REQUEST";
    case refused: return "MESSAGE BLOCKED";
    case rate_limited:
    case queue_full: return "Too many requests";
    case no_route:
    case unreachable: return result.error != 0 ? error_text(result.error) : modbus_strerror(EMBXGPATH);
    case lost: return error_text(result.error != 0 ? result.error : ECONNRESET);
    case timeout: return error_text(ETIMEDOUT);
    case corrupt: return modbus_strerror(result.error == EBADMSG ? EMBBADCRC : EMBBADDATA);
    case stopping: return "Gateway is stopping";
    }
    const std::uint8_t code = result.pdu[1];
    return modbus_strerror(has_name(modbus::Exception{code}) ? MODBUS_ENOBASE + code : EMBBADEXC);
}

}  // namespace coilgate::payload
