// The `http` section.
#include <array>

#include "config/sections.h"

namespace coilgate::config {
namespace {

using V = const Value&;

IpAddress own_address(V v) {
    const std::string host = v.host();
    const auto address = IpAddress::parse(host == "localhost" ? "127.0.0.1" : host);
    if (!address) throw BadInput("it is one of this machine's IP addresses, not a name");
    return *address;
}

void allow_hosts(Http& http, V v) {
    for (const std::string_view name : v.items()) {
        if (!is_host_name(name)) throw BadInput(quote(name) + " is not a host name");
        http.allow_host.push_back(lower(name));
    }
}

constexpr auto http_options = std::to_array<Option<Http>>({
    {"host", [](Http& h, V v) { h.address.address = own_address(v); }},
    {"port", [](Http& h, V v) { h.address.port = v.port(); }},
    {"password_hash", [](Http& h, V v) { h.password = PasswordHash::parse(v.word()); }},
    {"cert_path", [](Http& h, V v) { h.tls.cert_path = v.path(); }},
    {"key_path", [](Http& h, V v) { h.tls.key_path = v.path(); }},
    {"allow_host", allow_hosts, listable},
    {"policy", [](Http& h, V v) { h.policy = v.action(); }},
});

}  // namespace

std::string PasswordHash::to_string() const {
    return fmt::format("pbkdf2-sha256:{}:{}:{}", rounds, to_hex(salt), to_hex(key));
}

PasswordHash PasswordHash::parse(std::string_view text) {
    const auto parts = split(text, ':');
    if (parts.size() == 4 && parts[0] == "pbkdf2-sha256") {
        const auto rounds = to_unsigned(parts[1]).value_or(0);
        const auto salt = from_hex(parts[2]);
        const auto key = from_hex(parts[3]);
        if (rounds >= 1000 && rounds <= most_rounds && salt && !salt->empty() && key &&
            key->size() == key_size) {
            return {static_cast<std::uint32_t>(rounds), *salt, *key};
        }
    }
    // The value is not shown: it may be the password itself.
    throw BadInput("this is not a hash from 'coilgate passwd'");
}

void read_http(SectionReader& reader, Draft& draft) {
    Http http{.address = {*IpAddress::parse("127.0.0.1"), 8502}};
    http.tls.verify = false;
    reader.read(http_options, http);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (reader.has("cert_path")) reader.require("key_path");
        if (reader.has("key_path")) reader.require("cert_path");
        const IpAddress& address = http.address.address;
        if (!http.password && !Cidr::parse("127.0.0.0/8").contains(address) &&
            !Cidr::parse("::1").contains(address)) {
            reader.error(
                "host",
                "without a password_hash the host must be a loopback address; 'coilgate passwd' makes one");
        }
    }
    draft.http.push_back({std::move(http), &reader.section(), enabled, reader.intact()});
}

}  // namespace coilgate::config
