// Which properties each object has, and their values (clause 12).
#pragma once

#include "doors/bacnet/subscriptions.h"

namespace coilgate::bacnet {

/// The properties of one object.
class Properties {
public:
    /// What the values come from.
    struct Sources {
        const Directory& directory;
        const Commands& commands;
        const Subscriptions& subscriptions;
        std::string_view version;
    };

    Properties(const Sources& sources, const Node& node, const Object& object);

    /// Whether it has the property, and that is an array if an index is given.
    Error check(Property id, std::optional<std::uint32_t> index) const;
    /// Writes nothing if it fails.
    Error read(Encoder& out, Property id, std::optional<std::uint32_t> index) const;
    /// The nth, from 0, of the properties that `all`, `required` or `optional` stands for.
    std::optional<Property> member(Property group, std::size_t n) const;

private:
    std::size_t size_of(Property array) const;
    void put_element(Encoder& out, Property array, std::size_t n) const;
    void put_single(Encoder& out, Property id) const;
    void put_of_device(Encoder& out, Property id) const;
    std::string_view description() const;

    const Sources& sources_;
    const Node& node_;
    const Object& object_;
    unsigned traits_;
};

}  // namespace coilgate::bacnet
