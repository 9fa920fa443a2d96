// Requests and replies as text, for MQTT and the HTTP API: openmmg's text formats, and JSON.
#pragma once

#include <string>
#include <string_view>

#include "router/request.h"

namespace coilgate::payload {

inline constexpr std::size_t max_payload = 16 * 1024;
inline constexpr std::uint32_t max_timeout = 999;  // seconds

/// How a request is to be answered.
struct Envelope {
    enum class Form : std::uint8_t { text, json, json_pdu };
    Form form = Form::text;
    bool needs_cookie = true;
    std::string cookie = "0";  ///< as the reply writes it
};

struct ParsedRequest {
    router::Target target;
    modbus::UnitId unit{};
    modbus::Pdu pdu;
    Duration timeout{};
};

/// Throws BadInput, having filled in as much of the envelope as could be read.
ParsedRequest parse(std::string_view payload, Envelope& envelope);

/// The words after "ERROR: ".
std::string error_words(const router::Result& result);

std::string reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);

}  // namespace coilgate::payload
