// What /etc/hosts and /etc/resolv.conf say about a name.
#pragma once

#include <string>
#include <vector>

#include "base/ip.h"
#include "base/time.h"

namespace coilgate::io {

inline constexpr const char* resolv_conf = "/etc/resolv.conf";
inline constexpr const char* hosts_file = "/etc/hosts";

/// Its addresses in /etc/hosts.
std::vector<IpAddress> listed_addresses(const std::string& name);

struct ResolverSettings {
    static constexpr std::size_t most_servers = 8;

    /// From /etc/resolv.conf.
    static ResolverSettings read();

    /// The full names that a name may stand for, in the order of resolv.conf(5).
    std::vector<std::string> full_names(const std::string& name) const;

    std::vector<std::string> servers;  ///< never empty once read
    std::vector<std::string> domains;
    std::uint64_t least_dots = 1;
    Duration timeout{};  ///< of a question, with all its repeats
};

}  // namespace coilgate::io
