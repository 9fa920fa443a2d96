#include <modbus.h>

#include <algorithm>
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

std::optional<std::string> apply_not_after(ParsedRequest& request,
                                           std::chrono::system_clock::time_point date) {
    if (!request.not_after) return std::nullopt;
    const auto today = std::chrono::ceil<std::chrono::milliseconds>(date.time_since_epoch());
    const std::chrono::milliseconds left = *request.not_after - today;
    if (left <= 0ms) return fmt::format("not_after passed {} ms ago by the gateway's clock", -left.count());
    if (left > furthest_not_after) {
        return fmt::format(
            "not_after is over an hour ahead of the gateway's clock, which reads {}: is its date set?",
            today.count());
    }
    request.timeout = std::min<Duration>(request.timeout, left);
    return std::nullopt;
}

std::string too_late_reply(const Envelope& envelope, std::string_view reason) {
    if (envelope.form == Envelope::Form::text)
        return fmt::format("{} ERROR: {}", envelope.cookie, too_late_words);
    return fmt::format(R"({{"cookie":{},"ok":false,"error":"{}","detail":{}}})", envelope.cookie,
                       too_late_words, json_string(reason));
}

std::string too_large_reply(std::string_view reply) {
    constexpr std::string_view words = "Reply too large";
    if (!reply.starts_with('{')) return fmt::format("{} ERROR: {}", reply.substr(0, reply.find(' ')), words);
    // The cookie cannot hold these characters, since the quotes within a string are escaped.
    return fmt::format(R"({},"ok":false,"error":"{}"}})", reply.substr(0, reply.find(R"(,"ok":)")), words);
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

std::vector<std::uint32_t> values_read(const modbus::Pdu& request, const modbus::Pdu& reply) {
    const std::vector<std::uint16_t> words = modbus::read_values(request, reply);
    if (!modbus::is_wide_reply(request, reply)) return {words.begin(), words.end()};
    std::vector<std::uint32_t> values;
    for (std::size_t index = 0; index < words.size(); index += 2)
        values.push_back(std::uint32_t{words[index]} << 16 | words[index + 1]);
    return values;
}

modbus::Pdu write_request(std::uint8_t function, std::uint16_t address, std::span<const std::uint32_t> values,
                          bool wide) {
    if (wide && function != modbus::write_registers) throw BadInput("wide is for function 16 only");
    std::vector<std::uint16_t> words;
    for (const std::uint32_t value : values) {
        if (wide) words.push_back(static_cast<std::uint16_t>(value >> 16));
        words.push_back(static_cast<std::uint16_t>(value));
    }
    return wide ? modbus::make_wide_write(address, words) : modbus::make_write(function, address, words);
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
