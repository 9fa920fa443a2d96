// A rule, and the facts about a request that rules can ask for.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/ip.h"
#include "base/range_set.h"
#include "base/time.h"
#include "modbus/request.h"

namespace coilgate::rules {

inline constexpr std::string_view mqtt_door = "mqtt";
inline constexpr std::string_view http_door = "http";
inline constexpr std::string_view points_door = "points";
inline constexpr std::string_view peer_door = "peer";
inline constexpr std::string_view bacnet_door = "bacnet";
inline constexpr std::string_view any_door = "any";

enum class Action : std::uint8_t { allow, deny };

using Names = std::vector<std::string>;

struct Rate {
    std::uint32_t count = 0;
    Duration period{};

    bool operator==(const Rate&) const = default;
};

/// An empty list or set is an option left out.
struct Rule {
    std::string label;  ///< how messages refer to the rule
    Action action = Action::allow;
    Names via;
    std::vector<Cidr> ip;
    RangeSet port;
    Names link;
    std::vector<Cidr> client;
    Names peer;
    Names role;
    RangeSet slave_id;
    RangeSet function;
    RangeSet address;  ///< counted from 0
    RangeSet value;
    std::optional<Rate> max_rate;
    std::string
        name;  ///< its section's, or "#3" for the third; unlike the label it does not change with its line

    bool applies_to(std::string_view door) const;
    /// Whether the two differ at most in what they are called.
    bool acts_like(const Rule& other) const;
};

/// Who is asking. Empty where the door does not know.
struct Caller {
    std::string door;
    std::optional<IpAddress> client;
    std::string peer;
    std::string role;
    std::string behind;  ///< the door by which a write to a point has come; its deny rules apply too

    /// For logs: "scada 192.0.2.7", or "peer control_room".
    std::string to_string() const {
        return client ? door + " " + client->to_string() : peer.empty() ? door : door + " " + peer;
    }
};

/// A device that a request is routed to, by every name that a deny rule may know it.
struct Destination {
    std::span<const std::string> links;
    std::span<const IpAddress> addresses;  ///< empty on a serial line
    std::uint16_t port = 0;                ///< 0 on a serial line
    modbus::UnitId physical{};
    modbus::UnitId logical{};  ///< the physical ID where no unit is mapped
    bool is_any_unit = false;  ///< the physical ID stands for whichever device is at that address
};

struct Query {
    const Caller& caller;
    modbus::Access access;
    modbus::UnitId unit{};               ///< as the request gives it
    std::optional<Endpoint> named;       ///< the host that the request itself names
    std::span<const std::string> links;  ///< the link that it is sent to first
    const Destination* destination = nullptr;
};

}  // namespace coilgate::rules
