#include "base/ip.h"

#include <arpa/inet.h>

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate {
namespace {

constexpr std::array<std::uint8_t, 12> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF};

bool is_label(std::string_view label) {
    return !label.empty() && label.size() <= 63 &&
           label.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == std::string_view::npos;
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    if (text.size() >= INET6_ADDRSTRLEN || text.find('\0') != std::string_view::npos) return std::nullopt;
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    text.copy(terminated.data(), text.size());
    const bool v6 = text.find(':') != std::string_view::npos;
    std::array<std::uint8_t, 16> raw{};
    if (inet_pton(v6 ? AF_INET6 : AF_INET, terminated.data(), raw.data()) != 1) return std::nullopt;
    return from_bytes(Bytes(raw).first(v6 ? 16 : 4));
}

IpAddress IpAddress::from_bytes(Bytes bytes) {
    IpAddress address;
    std::ranges::copy(v4_prefix, address.octets_.begin());
    std::ranges::copy_backward(bytes, address.octets_.end());
    return address;
}

bool IpAddress::is_v4() const { return std::equal(v4_prefix.begin(), v4_prefix.end(), octets_.begin()); }

bool IpAddress::is_unspecified() const {
    return std::ranges::all_of(bytes(), [](std::uint8_t byte) { return byte == 0; });
}

std::string IpAddress::to_string() const {
    std::array<char, INET6_ADDRSTRLEN> text{};
    inet_ntop(is_v4() ? AF_INET : AF_INET6, bytes().data(), text.data(), text.size());
    return text.data();
}

std::string Endpoint::to_string() const { return host_and_port(address.to_string(), port); }

Cidr Cidr::parse(std::string_view text) {
    const auto slash = text.find('/');
    const auto base = IpAddress::parse(text.substr(0, slash));
    if (!base)
        throw BadInput(fmt::format("{} is not an IP address or a network such as 10.1.0.0/16", quote(text)));
    Cidr cidr;
    cidr.base_ = *base;
    if (slash == std::string_view::npos) return cidr;

    const unsigned most = text.find(':') == std::string_view::npos ? 32 : 128;
    const auto bits = to_unsigned(text.substr(slash + 1));
    if (!bits || *bits > most) {
        throw BadInput(
            fmt::format("the prefix length of {} must be a number from 0 to {}", quote(text), most));
    }
    cidr.bits_ = 128 - most + static_cast<unsigned>(*bits);
    if (base->is_v4() && cidr.bits_ < 96 && cidr.bits_ != 0) {
        throw BadInput(
            fmt::format("{} would cover every IPv4 address: after ::ffff:, add 96 to the IPv4 prefix length",
                        quote(text)));
    }
    return cidr;
}

bool Cidr::contains(const IpAddress& address) const {
    const unsigned whole = bits_ / 8;
    const unsigned rest = bits_ % 8;
    if (!std::equal(base_.octets_.begin(), base_.octets_.begin() + whole, address.octets_.begin()))
        return false;
    return rest == 0 || (base_.octets_[whole] ^ address.octets_[whole]) >> (8 - rest) == 0;
}

bool is_host_name(std::string_view text) {
    if (text.ends_with('.')) text.remove_suffix(1);
    if (text.size() > 253) return false;
    const std::string name = lower(text);
    const auto labels = split(name, '.');
    const bool numeric = labels.back().find_first_not_of("0123456789") == std::string_view::npos ||
                         labels.back().starts_with("0x");
    return !numeric && std::ranges::all_of(labels, is_label);
}

std::string host_and_port(std::string_view host, std::uint16_t port) {
    if (host.find(':') != std::string_view::npos) return fmt::format("[{}]:{}", host, port);
    return fmt::format("{}:{}", host, port);
}

}  // namespace coilgate
