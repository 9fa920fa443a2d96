#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.h"

namespace coilgate {

/// An IPv4 or IPv6 address. IPv4 is held as ::ffff:a.b.c.d, so both spellings are one address.
class IpAddress {
public:
    static std::optional<IpAddress> parse(std::string_view text);
    /// From 4 or 16 bytes in network order.
    static IpAddress from_bytes(Bytes bytes);

    bool is_v4() const;
    /// 0.0.0.0 or ::, which the kernel would dial as this machine.
    bool is_unspecified() const;
    /// 4 bytes for IPv4, else 16.
    Bytes bytes() const { return Bytes(octets_).subspan(is_v4() ? 12 : 0); }
    std::string to_string() const;

    auto operator<=>(const IpAddress&) const = default;

private:
    friend class Cidr;
    std::array<std::uint8_t, 16> octets_{};
};

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;

    std::string to_string() const;
    auto operator<=>(const Endpoint&) const = default;
};

class Cidr {
public:
    /// Reads "10.1.0.0/16", "::ffff:10.1.0.0/112" or one address; host bits may be set. Throws BadInput.
    static Cidr parse(std::string_view text);

    bool contains(const IpAddress& address) const;
    bool contains(const Cidr& other) const { return bits_ <= other.bits_ && contains(other.base_); }
    bool operator==(const Cidr&) const = default;

private:
    IpAddress base_;
    unsigned bits_ = 128;
};

/// Whether `text` can be a host name (RFC 1123, and underscores). Numbers in any notation are not names.
bool is_host_name(std::string_view text);

/// "host:port", with brackets around an IPv6 address.
std::string host_and_port(std::string_view host, std::uint16_t port);

}  // namespace coilgate
