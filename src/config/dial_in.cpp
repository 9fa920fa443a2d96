#include "config/dial_in.h"

#include <algorithm>
#include <vector>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {

std::string spell_marker(std::string_view bytes) {
    const auto is_plain = [](char letter) { return letter >= ' ' && letter <= '~' && letter != '\''; };
    if (std::ranges::all_of(bytes, is_plain) && trim(bytes) == bytes && !lower(bytes).starts_with("hex:"))
        return std::string(bytes);
    return "hex:" + to_hex(std::vector<std::uint8_t>(bytes.begin(), bytes.end()));
}

Endpoint listening_place(const Connection& link) {
    return {IpAddress::parse(link.host).value_or(IpAddress{}), link.port};
}

bool listens_at(const Connection& link, const Endpoint& target) {
    if (!link.accept || link.port != target.port) return false;
    const IpAddress own = listening_place(link).address;
    return own == target.address ||
           (own.is_unspecified() &&
            Cidr::parse(own.is_v4() ? "127.0.0.0/8" : "::1").contains(target.address));
}

std::string Connection::address() const {
    if (!accept) return Port::address();
    return fmt::format("{} (dial-in{}{})", Port::address(), registration.empty() ? "" : " ",
                       spell_marker(registration));
}

}  // namespace coilgate::config
