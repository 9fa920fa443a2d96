// The kinds of link, and what is true of each. Other code asks these questions, and not which kind it has.
// It depends on no other part, so the configuration and the core can both use it.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>

namespace coilgate::config {
struct Link;
}
namespace coilgate::router {
class Feed;
class Link;
}  // namespace coilgate::router

namespace coilgate::links {

/// In the order of `kinds`.
enum class Transport : std::uint8_t { tcp, tls, rtu, ascii, rtu_over_tcp, peer, udp, rtu_over_udp };

/// The option that says where the far end is.
enum class Address : std::uint8_t { host, device, fingerprint };

struct Traits {
    std::string_view name;  ///< the value of the option `type`
    Address address = Address::host;
    std::uint16_t default_port = 0;
    /// Replies carry their request's ID. Without one, a late reply would pass for the next request's.
    bool transaction_ids = false;
    bool broadcasts = false;    ///< a write to unit 0 reaches every unit, and none replies
    bool direct_unit = false;   ///< units 255 and 0 may mean the device at this address, whatever its own ID
    bool certificates = false;  ///< it takes the TLS options
    bool ascii = false;         ///< its frames are ASCII unless a unit says otherwise
    bool listens = false;       ///< a listener can be of this type too
    /// The far end is a gateway with routes of its own, which says how its device has fared.
    bool relays = false;
    /// A request may still be delivered after its connection was lost, since a third party holds it.
    bool lost_may_arrive = false;
    /// There is no connection, and what is sent may be lost, doubled or overtaken.
    bool datagrams = false;
    bool accepts = false;  ///< the device may be the one that connects
};

struct Surroundings;
using Open = std::unique_ptr<router::Link>(const Surroundings&, const config::Link&, router::Feed&);
/// Each is defined in its link's folder.
Open open_tcp, open_bus, open_peer;

struct Kind {
    Traits traits;
    Open* open;
};

// clang-format off
inline constexpr std::array kinds{
    Kind{{.name = "tcp", .default_port = 502, .transaction_ids = true, .direct_unit = true, .listens = true,
          .accepts = true}, open_tcp},
    Kind{{.name = "tls", .default_port = 802, .transaction_ids = true, .direct_unit = true, .certificates = true,
          .listens = true}, open_tcp},
    Kind{{.name = "rtu", .address = Address::device, .broadcasts = true, .listens = true}, open_bus},
    Kind{{.name = "ascii", .address = Address::device, .broadcasts = true, .ascii = true, .listens = true}, open_bus},
    Kind{{.name = "rtu_over_tcp", .default_port = 502, .broadcasts = true, .listens = true, .accepts = true},
         open_bus},
    Kind{{.name = "peer", .address = Address::fingerprint, .transaction_ids = true, .relays = true,
          .lost_may_arrive = true}, open_peer},
    Kind{{.name = "udp", .default_port = 502, .transaction_ids = true, .direct_unit = true, .listens = true,
          .datagrams = true}, open_tcp},
    Kind{{.name = "rtu_over_udp", .default_port = 502, .broadcasts = true, .listens = true, .datagrams = true},
         open_bus},
};
// clang-format on

/// The table without its functions, so that asking a question does not need the links' code.
inline constexpr auto all_traits = [] {
    std::array<Traits, kinds.size()> traits;
    for (std::size_t index = 0; index < kinds.size(); ++index) traits[index] = kinds[index].traits;
    return traits;
}();

constexpr const Traits& traits_of(Transport type) { return all_traits[static_cast<std::size_t>(type)]; }
constexpr std::string_view name_of(Transport type) { return traits_of(type).name; }
constexpr bool is_serial(Transport type) { return traits_of(type).address == Address::device; }
constexpr bool has_host(Transport type) { return traits_of(type).address == Address::host; }

}  // namespace coilgate::links
