//   0 COOKIE IP_TYPE HOST PORT TIMEOUT SLAVE_ID FUNCTION REGISTER COUNT_OR_VALUE [DATA [wide]]
//   1 COOKIE LINK TIMEOUT SLAVE_ID FUNCTION REGISTER COUNT_OR_VALUE [DATA [wide]]
#include "base/format.h"
#include "base/ip.h"
#include "base/text.h"
#include "modbus/request.h"
#include "payload/formats.h"

namespace coilgate::payload {
namespace {

std::uint32_t named_number(std::string_view name, std::string_view text, std::uint32_t min,
                           std::uint32_t max) {
    try {
        return parse_number(text, min, max);
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("{}: {}", name, error.what()));
    }
}

class Fields {
public:
    explicit Fields(std::vector<std::string_view> fields) : fields_(std::move(fields)) {}

    std::string_view word(std::string_view name) {
        if (next_ == fields_.size()) throw BadInput(fmt::format("{} is missing", name));
        return fields_[next_++];
    }
    std::uint32_t number(std::string_view name, std::uint32_t min, std::uint32_t max) {
        return named_number(name, word(name), min, max);
    }
    /// Takes the next field if it is that word.
    bool skip(std::string_view keyword) {
        const bool found = next_ < fields_.size() && fields_[next_] == keyword;
        if (found) ++next_;
        return found;
    }
    void end() const {
        if (next_ < fields_.size()) throw BadInput(quote(fields_[next_]) + " follows the last field");
    }

private:
    std::vector<std::string_view> fields_;
    std::size_t next_ = 0;
};

router::Target read_host(Fields& fields) {
    const std::uint32_t type = fields.number("IP_TYPE", 0, 2);
    const std::string_view host = fields.word("HOST");
    const bool has_colon = host.find(':') != std::string_view::npos;
    if (type < 2 && (!IpAddress::parse(host) || has_colon != (type == 1))) {
        throw BadInput(fmt::format("HOST: {} is not an IPv{} address, as IP_TYPE {} says", quote(host),
                                   type == 0 ? 4 : 6, type));
    }
    return host_target(host, static_cast<std::uint16_t>(fields.number("PORT", 1, 65535)));
}

modbus::Pdu read_pdu(Fields& fields) {
    const auto function = static_cast<std::uint8_t>(fields.number("FUNCTION", 0, 255));
    check_function(function);
    const auto address = static_cast<std::uint16_t>(fields.number("REGISTER", 1, 65536) - 1);
    const unsigned most = modbus::max_quantity(function);
    if (modbus::is_read(function))
        return modbus::make_read(function, address, fields.number("COUNT", 1, most));
    const std::uint32_t largest = modbus::is_bit_function(function) ? 1 : 65535;
    if (most == 1) {
        return modbus::make_write(function, address,
                                  std::array{static_cast<std::uint16_t>(fields.number("VALUE", 0, largest))});
    }
    const std::uint32_t count = fields.number("COUNT", 1, most);
    const std::string_view data = fields.word("DATA");
    const bool wide = fields.skip("wide");
    std::vector<std::uint32_t> values;
    for (const std::string_view item : split(data, ','))
        values.push_back(named_number("DATA", item, 0, wide ? UINT32_MAX : largest));
    if (values.size() != count)
        throw BadInput(fmt::format("COUNT is {}, and DATA has {} values", count, values.size()));
    return write_request(function, address, values, wide);
}

}  // namespace

ParsedRequest parse_text(std::string_view payload, Envelope& envelope) {
    auto all = words(payload.substr(0, max_payload));
    if (payload.size() > max_payload && !all.empty()) all.pop_back();  // it may be cut
    const auto cookie = all.size() > 1 ? to_unsigned(all[1]) : std::nullopt;
    if (cookie) envelope.cookie = std::to_string(*cookie);
    check_size(payload);

    Fields fields(std::move(all));
    const bool names_host = fields.number("the format", 0, 1) == 0;
    if (const std::string_view text = fields.word("COOKIE"); !cookie)
        throw BadInput("COOKIE: " + quote(text) + " is not an unsigned 64-bit number");
    ParsedRequest order;
    order.target = names_host ? read_host(fields) : link_target(fields.word("LINK"));
    order.timeout = std::chrono::seconds(fields.number("TIMEOUT", 1, max_timeout));
    order.unit = static_cast<modbus::UnitId>(fields.number("SLAVE_ID", 0, 255));
    order.pdu = read_pdu(fields);
    fields.end();
    return order;
}

std::string text_reply(const Envelope& envelope, const modbus::Pdu& request, const router::Result& result) {
    if (!result.succeeded()) return envelope.cookie + " ERROR: " + error_words(result);
    std::string text = envelope.cookie + " OK";
    if (!modbus::is_read(request.function())) return text;
    for (const std::uint32_t value : values_read(request, result.pdu)) (text += ' ') += std::to_string(value);
    return text;
}

}  // namespace coilgate::payload
