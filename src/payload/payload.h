// Requests and replies as text, for MQTT and the HTTP API: openmmg's text formats, and JSON.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "router/request.h"

namespace coilgate::payload {

inline constexpr std::size_t max_payload = 16 * 1024;
inline constexpr std::uint32_t max_timeout = 999;  // seconds
/// A `not_after` that is further ahead shows that the gateway's date is behind, and the guard of no use.
inline constexpr std::chrono::milliseconds furthest_not_after = 1h;
inline constexpr std::string_view too_late_words = "Request too late";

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
    std::optional<std::chrono::milliseconds> not_after;  ///< since 1970
};

/// Throws BadInput, having filled in as much of the envelope as could be read.
ParsedRequest parse(std::string_view payload, Envelope& envelope);

/// Cuts the timeout of a request that has a `not_after`, so that a later jump of the date changes nothing.
/// Returns why it must not be carried out, if it must not.
std::optional<std::string> apply_not_after(ParsedRequest& request,
                                           std::chrono::system_clock::time_point date);

/// The words after "ERROR: ".
std::string error_words(const router::Result& result);

std::string reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result);
/// For a request that was not carried out, since it may be too old.
std::string too_late_reply(const Envelope& envelope, std::string_view reason);
/// The error that stands in for a reply which is too large to be sent.
std::string too_large_reply(std::string_view reply);

}  // namespace coilgate::payload
