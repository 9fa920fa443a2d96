// The two formats behind payload.h, and what they have in common.
#pragma once

#include <span>
#include <vector>

#include "payload/payload.h"

namespace coilgate::payload {

ParsedRequest parse_text(std::string_view payload, Envelope& envelope);
ParsedRequest parse_json(std::string_view payload, Envelope& envelope);

std::string text_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);
std::string json_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);

/// One for each bit or register that a read has asked for, however wide.
std::vector<std::uint32_t> values_read(const modbus::Pdu& request, const modbus::Pdu& reply);

/// These throw BadInput.
modbus::Pdu write_request(std::uint8_t function, std::uint16_t address, std::span<const std::uint32_t> values,
                          bool wide);
router::Target host_target(std::string_view host, std::uint16_t port);
router::Target link_target(std::string_view link);
void check_function(std::uint32_t function);
void check_size(std::string_view payload);

}  // namespace coilgate::payload
