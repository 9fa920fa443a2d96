// The two formats behind payload.h, and what they have in common.
#pragma once

#include "payload/payload.h"

namespace coilgate::payload {

ParsedRequest parse_text(std::string_view payload, Envelope& envelope);
ParsedRequest parse_json(std::string_view payload, Envelope& envelope);

std::string text_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);
std::string json_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);

/// These throw BadInput.
router::Target host_target(std::string_view host, std::uint16_t port);
router::Target link_target(std::string_view link);
void check_function(std::uint32_t function);
void check_size(std::string_view payload);

}  // namespace coilgate::payload
