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

PasswordHash password_hash(V v) { return PasswordHash::parse(v.word()); }

using HttpOption = Option<Http>;
constexpr std::array http_options{
    HttpOption::parsed<own_address, &Http::address, &Endpoint::address>(
        "host", ValueType::host, "An IP address; `0.0.0.0` for all of IPv4")
        .synonyms("ip ipaddr address bind listen"),
    HttpOption::number<&Http::address, &Endpoint::port>("port", 1, 65535, "Where it listens"),
    HttpOption::text<password_hash, &Http::password>(
        "password_hash",
        "From `coilgate passwd`; without it the server is read-only, and `host` must be a loopback address")
        .secret()
        .synonyms("password passwd"),
    HttpOption::path<&Http::tls, &Tls::cert_path>("cert_path", "The certificate, which turns on HTTPS")
        .needs("key_path")
        .synonyms("cert certfile cert_file certificate"),
    HttpOption::path<&Http::tls, &Tls::key_path>("key_path", "Its key")
        .needs("cert_path")
        .synonyms("key keyfile key_file"),
    HttpOption::custom("allow_host", ValueType::text, allow_hosts,
                       "A `list` of further host names that browsers may reach it by")
        .list()
        .advanced(),
    HttpOption::policy<&Http::policy>("For test requests that no rule matches"),
};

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
        reader.check_needs();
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
