// Which BACnet devices the gateway is, and which objects each has.
#pragma once

#include "doors/bacnet/frame.h"
#include "points/profile/bacnet.h"
#include "points/store.h"

namespace coilgate::bacnet {

using Family = profile::BacnetFamily;

struct Object {
    enum Role : std::uint8_t { point, online, update_delay, fail_rate, view, device };
    static constexpr std::uint32_t no_point = UINT32_MAX;

    bool has_value() const { return role < view; }
    bool is_output() const { return direction == profile::BacnetObject::output; }
    /// Only for the role `point`.
    const profile::Point& settings() const { return source->point(index); }

    ObjectId id;
    Role role = device;
    Family family = Family::analog;
    profile::BacnetObject direction = profile::BacnetObject::input;
    std::uint32_t index = no_point;
    const points::Device* source = nullptr;  ///< null for the gateway's own Device object
};

/// A BACnet device: the gateway's own, or a virtual one.
struct Node {
    const Object& device() const { return objects.front(); }
    /// Null if it has none. The Device object also answers to the instance that stands for any (15.5.2).
    const Object* find(ObjectId id) const;
    /// The objects that belong to a Structured View.
    std::span<const Object> members(const Object& view) const;

    Address address;
    std::vector<Object> objects;  ///< the Device object, and then the others by instance
    std::uint32_t revision = 0;   ///< changes with the objects' numbers and names
    bool silent = false;
};

class Directory : Pinned {
public:
    /// Without settings it is empty. Every pointer to a node or an object becomes void.
    void configure(const std::optional<config::Bacnet>& settings,
                   const std::vector<points::DevicePtr>& devices);

    const config::Bacnet& settings() const { return settings_; }
    /// The gateway's own comes first.
    const std::vector<Node>& nodes() const { return nodes_; }
    /// Null if there is none.
    const Node* find(const Address& address) const;
    const Object* find(const Node& node, std::string_view name) const;
    std::string name_of(const Object& object) const;

    /// After a poll. Returns the device's virtual node if that has just ended its silence.
    const Node* follow(const points::Device& source);

private:
    void add_objects(const points::Device& source, Node& own);
    void finish(Node& node) const;

    config::Bacnet settings_;
    std::vector<points::DevicePtr> devices_;  // keeps alive what the objects point to
    std::vector<Node> nodes_;
};

}  // namespace coilgate::bacnet
