#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/format.h"
#include "base/text.h"
#include "modbus/request.h"
#include "payload/formats.h"

namespace coilgate::payload {
namespace {

using Json = nlohmann::json;

constexpr Duration default_timeout = 10s;
constexpr int deepest = 8;
constexpr std::size_t longest_cookie = 256;
constexpr auto member_names =
    std::to_array<std::string_view>({"cookie", "host", "port", "link", "unit", "function", "address", "count",
                                     "values", "timeout", "pdu", "not_after", "wide"});

/// `repeated` gets the name of a member that is given twice.
Json read_object(std::string_view payload, std::string& repeated) {
    if (payload.find('\0') != std::string_view::npos) throw BadInput("it is not JSON: it holds a NUL");
    std::vector<std::string> names;
    try {
        return Json::parse(payload, [&](int depth, Json::parse_event_t event, const Json& value) {
            if (depth > deepest) throw BadInput("the JSON is nested too deeply");
            if (depth != 1 || event != Json::parse_event_t::key || names.size() > member_names.size())
                return true;
            const auto& name = value.get_ref<const std::string&>();
            if (std::ranges::find(names, name) != names.end()) repeated = name;
            names.push_back(name);
            return true;
        });
    } catch (const Json::parse_error& error) {
        throw BadInput(fmt::format("it is not JSON, from byte {} on", error.byte));
    } catch (const Json::exception&) {
        throw BadInput("a number in the JSON is out of range");
    }
}

const Json& member(const Json& object, const char* name) {
    const auto found = object.find(name);
    if (found == object.end()) throw BadInput(fmt::format("{} is missing", name));
    return *found;
}

std::uint32_t as_number(const Json& value, const char* name, std::uint32_t min, std::uint32_t max) {
    if (!value.is_number_unsigned() || value.get<std::uint64_t>() < min || value.get<std::uint64_t>() > max) {
        throw BadInput(
            fmt::format("{}: {} is not a whole number from {} to {}", name, quote(value.dump()), min, max));
    }
    return value.get<std::uint32_t>();
}

std::uint32_t number(const Json& object, const char* name, std::uint32_t min, std::uint32_t max) {
    return as_number(member(object, name), name, min, max);
}

const std::string& text(const Json& object, const char* name) {
    const Json& value = member(object, name);
    if (!value.is_string()) throw BadInput(fmt::format("{} must be a string", name));
    return value.get_ref<const std::string&>();
}

void exclude(const Json& object, std::string_view by, std::initializer_list<const char*> names) {
    for (const char* name : names) {
        if (object.contains(name)) throw BadInput(fmt::format("{} does not go with {}", name, by));
    }
}

std::string read_cookie(const Json& object) {
    const Json& cookie = member(object, "cookie");
    // A larger one is a whole number that has overflowed, and would not come back as it was sent.
    const bool exact =
        cookie.is_number_integer() || (cookie.is_number() && std::abs(cookie.get<double>()) < 0x1p53);
    if (!exact && (!cookie.is_string() || cookie.get_ref<const std::string&>().size() > longest_cookie)) {
        throw BadInput(
            fmt::format("cookie must be a 64-bit number, or a string of at most {} bytes", longest_cookie));
    }
    return cookie.dump();
}

std::chrono::milliseconds read_not_after(const Json& value) {
    if (!value.is_number_unsigned() || value.get<std::uint64_t>() > INT64_MAX) {
        throw BadInput(fmt::format("not_after: {} is not a whole number of milliseconds since 1970",
                                   quote(value.dump())));
    }
    return std::chrono::milliseconds(value.get<std::int64_t>());
}

router::Target read_target(const Json& object) {
    if (object.contains("link")) {
        exclude(object, "link", {"host", "port"});
        return link_target(text(object, "link"));
    }
    if (!object.contains("host") && !object.contains("port")) return {};
    return host_target(text(object, "host"), static_cast<std::uint16_t>(number(object, "port", 1, 65535)));
}

modbus::Pdu read_hex(const Json& object) {
    exclude(object, "pdu", {"function", "address", "count", "values", "wide"});
    const auto bytes = from_hex(text(object, "pdu"));
    if (!bytes || bytes->empty() || bytes->size() > modbus::Pdu::max_size)
        throw BadInput("pdu must be 1 to 253 bytes in hex");
    return modbus::Pdu(*bytes);
}

modbus::Pdu read_fields(const Json& object) {
    const auto function = static_cast<std::uint8_t>(number(object, "function", 0, 255));
    check_function(function);
    const auto address = static_cast<std::uint16_t>(number(object, "address", 0, 65535));
    if (modbus::is_read(function)) {
        exclude(object, "a read", {"values", "wide"});
        return modbus::make_read(function, address,
                                 number(object, "count", 1, modbus::max_quantity(function)));
    }
    const Json& given = member(object, "values");
    if (!given.is_array()) throw BadInput("values must be an array");
    if (object.contains("wide") && !member(object, "wide").is_boolean())
        throw BadInput("wide must be true or false");
    const bool wide = object.value("wide", false);
    std::vector<std::uint32_t> values;
    for (const Json& value : given) {
        const bool truth = value.is_boolean() && modbus::is_bit_function(function);
        values.push_back(truth ? value.get<bool>()
                               : as_number(value, "values", 0, wide ? UINT32_MAX : 65535));
    }
    if (object.contains("count") && number(object, "count", 0, 65535) != values.size())
        throw BadInput("count is not the number of values");
    return write_request(function, address, values, wide);
}

}  // namespace

ParsedRequest parse_json(std::string_view payload, Envelope& envelope) {
    envelope.form = Envelope::Form::json;
    check_size(payload);
    std::string repeated;
    const Json object = read_object(payload, repeated);
    if (envelope.needs_cookie || object.contains("cookie")) envelope.cookie = read_cookie(object);
    // A misspelt "link" would otherwise send the request to the router's unit of that number.
    for (auto each = object.begin(); each != object.end(); ++each) {
        if (std::ranges::find(member_names, each.key()) != member_names.end()) continue;
        throw BadInput(
            fmt::format("unknown member {}{}", quote(each.key()), suggest(each.key(), member_names)));
    }
    if (!repeated.empty()) throw BadInput(quote(repeated) + " is given twice");
    if (object.contains("pdu")) envelope.form = Envelope::Form::json_pdu;

    ParsedRequest order{.target = read_target(object), .timeout = default_timeout};
    order.unit = static_cast<modbus::UnitId>(number(object, "unit", 0, 255));
    order.pdu = object.contains("pdu") ? read_hex(object) : read_fields(object);
    if (object.contains("timeout"))
        order.timeout = std::chrono::seconds(number(object, "timeout", 1, max_timeout));
    if (const auto found = object.find("not_after"); found != object.end())
        order.not_after = read_not_after(*found);
    return order;
}

std::string json_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result) {
    std::string text = fmt::format(R"({{"cookie":{},"ok":{})", envelope.cookie, result.succeeded());
    if (!result.succeeded()) {
        text += fmt::format(R"(,"error":{},"detail":{})", json_string(error_words(result)),
                            json_string(result.to_string()));
        if (result.failure == router::Failure::none) text += fmt::format(R"(,"exception":{})", result.pdu[1]);
    } else if (envelope.form == Envelope::Form::json_pdu) {
        if (!result.broadcast) text += fmt::format(R"(,"pdu":"{}")", to_hex(result.pdu.bytes()));
    } else if (modbus::is_read(request.function())) {
        text += R"(,"values":)" + Json(values_read(request, result.pdu)).dump();
        if (modbus::is_wide_reply(request, result.pdu)) text += R"(,"wide":true)";
    }
    return text + '}';
}

}  // namespace coilgate::payload
