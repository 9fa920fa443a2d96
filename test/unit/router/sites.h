// The configurations that the tests of the core have in common.
#pragma once

#include "support/core.h"

namespace coilgate::test {

using modbus::Pdu;
using router::Failure;
using router::Session;
using router::Target;

inline const std::string two_links =
    "config link a\noption host 127.0.0.1\nconfig link b\noption host 127.0.0.2\n";

inline std::string unit(unsigned logical, const std::string& link, const std::string& more = "",
                        unsigned cache = 0) {
    return fmt::format("config unit\noption logical {}\noption link {}\noption min_request_interval {}\n{}\n",
                       logical, link, cache, more);
}

inline const std::string plain = two_links + unit(1, "a") + unit(2, "a");
inline const std::string pair = two_links + unit(1, "a", "option failover 2") + unit(2, "b");
inline const std::string any_host = "config rule\noption ip 127.0.0.0/8\noption function 1-6\n";

inline Target host(const std::string& name, std::uint16_t port = 502) { return {Target::host, name, port}; }
inline IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }

}  // namespace coilgate::test
