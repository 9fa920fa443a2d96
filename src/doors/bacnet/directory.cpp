#include "doors/bacnet/directory.h"

#include <algorithm>
#include <utility>

namespace coilgate::bacnet {
namespace {

using enum ObjectType;

/// By family, and then as profile::BacnetObject counts.
constexpr std::array<std::array<ObjectType, 3>, 3> point_types{
    {{analog_input, analog_output, analog_value},
     {binary_input, binary_output, binary_value},
     {multi_state_input, multi_state_output, multi_state_value}}};

/// A view comes before the members of its block, which therefore follow it without a gap.
std::uint32_t rank_of(ObjectId id) {
    return id.instance << 10 |
           (id.type == structured_view ? 0 : (static_cast<std::uint32_t>(id.type) + 1) & 0x3FF);
}

std::uint32_t rank_of_object(const Object& object) { return rank_of(object.id); }

Address virtual_address(std::uint16_t network, std::uint16_t block) {
    if (block <= UINT8_MAX) return {network, 1, {low_byte(block)}};
    return {network, 2, {high_byte(block), low_byte(block)}};
}

bool is_all_read(const points::Device& device) {
    using points::Quality;
    for (std::size_t index = 0; index < device.states.size(); ++index) {
        const Quality quality = device.quality(index);
        // A refusal is an answer too, and waiting for a better one would silence the other points for good.
        if (!device.point(index).poll) continue;
        if (quality == Quality::unknown || quality == Quality::offline) return false;
    }
    return true;
}

void update_silence(Node& node) {
    const points::Device& source = *node.device().source;
    // Without polls only a write can show that it is there, and a silent device would never get one.
    node.silent =
        source.awaits_points() ||
        (source.chain->polled() && (source.online() != true || (node.silent && !is_all_read(source))));
}

}  // namespace

const Object* Node::find(ObjectId id) const {
    if (id == device().id || id == ObjectId{ObjectType::device, ObjectId::any_instance}) return &device();
    const auto found =
        std::ranges::lower_bound(objects.begin() + 1, objects.end(), rank_of(id), {}, rank_of_object);
    return found != objects.end() && found->id == id ? &*found : nullptr;
}

std::span<const Object> Node::members(const Object& view) const {
    const std::span<const Object> rest(&view + 1, objects.data() + objects.size());
    return {rest.begin(), std::ranges::partition_point(
                              rest, [&](const Object& each) { return each.source == view.source; })};
}

void Directory::configure(const std::optional<config::Bacnet>& settings,
                          const std::vector<points::DevicePtr>& devices) {
    const std::vector<Node> before = std::exchange(nodes_, {});
    const auto devices_before = std::exchange(devices_, {});
    settings_ = settings.value_or(config::Bacnet{});
    if (!settings) return;
    devices_ = devices;
    const bool routes = settings_.virtual_network != 0;
    nodes_ = std::vector<Node>(1 + (routes ? devices.size() : 0));
    nodes_[0].objects.push_back({.id = {device, settings_.device_instance}});
    for (std::size_t index = 0; index < devices.size(); ++index) {
        const points::Device& source = *devices[index];
        Node& node = nodes_[routes ? index + 1 : 0];
        if (routes) {
            const config::BacnetDevice& own = source.settings.bacnet;
            node.address = virtual_address(settings_.virtual_network, own.block);
            node.objects.push_back({.id = {device, own.device_instance.value_or(0)}, .source = &source});
            node.silent = true;
            for (const Node& old : before) {
                if (old.device().source != &source) continue;
                node.silent = old.silent;
            }
            update_silence(node);
        }
        add_objects(source, node);
    }
    for (Node& node : nodes_) finish(node);
}

void Directory::add_objects(const points::Device& source, Node& own) {
    Node& gateway = nodes_[0];
    const std::uint32_t base = source.settings.bacnet.block * profile::bacnet_block_size;
    const auto add = [&](ObjectType type, std::uint32_t offset, Object::Role role, Family family) {
        gateway.objects.push_back(
            {.id = {type, base + offset}, .role = role, .family = family, .source = &source});
    };
    if (&own == &gateway) add(structured_view, 0, Object::view, {});
    add(binary_input, profile::bacnet_instances, Object::online, Family::binary);
    add(analog_input, profile::bacnet_instances + 1, Object::update_delay, Family::analog);
    add(analog_input, profile::bacnet_instances + 2, Object::fail_rate, Family::analog);
    for (std::uint32_t index = 0; index < source.states.size(); ++index) {
        const auto place = bacnet_place(*source.settings.profile, index);
        if (!place) continue;
        const ObjectType type =
            point_types[static_cast<std::size_t>(place->family)][static_cast<std::size_t>(place->object)];
        own.objects.push_back({{type, (&own == &gateway ? base : 0) + place->instance},
                               Object::point,
                               place->family,
                               place->object,
                               index,
                               &source});
    }
}

void Directory::finish(Node& node) const {
    // A heap sort, since it is a fraction of std::sort's code.
    std::ranges::make_heap(node.objects.begin() + 1, node.objects.end(), {}, rank_of_object);
    std::ranges::sort_heap(node.objects.begin() + 1, node.objects.end(), {}, rank_of_object);
    // FNV-1a and not a count, since nothing is kept across restarts.
    std::uint32_t hash = 2166136261U;
    const auto mix = [&](std::uint32_t value) { hash = (hash ^ value) * 16777619U; };
    for (const Object& object : node.objects) {
        mix(rank_of(object.id));
        for (const char each : name_of(object)) mix(static_cast<std::uint8_t>(each));
    }
    node.revision = hash >> 1;  // some clients read an Unsigned into an int
}

const Node* Directory::find(const Address& address) const {
    const auto found = std::ranges::find(nodes_, address, &Node::address);
    return found != nodes_.end() ? &*found : nullptr;
}

const Object* Directory::find(const Node& node, std::string_view name) const {
    for (const Object& object : node.objects) {
        // Spares making the names of all the others.
        if (object.role == Object::point && !name.ends_with(object.settings().name)) continue;
        if (name_of(object) == name) return &object;
    }
    return nullptr;
}

std::string Directory::name_of(const Object& object) const {
    if (object.source == nullptr) return settings_.name;
    std::string name = object.source->settings.bacnet.name;
    if (!object.has_value()) return name;
    name += settings_.delimiter;
    if (object.role == Object::point) return name += object.settings().name;
    constexpr std::array<std::string_view, 3> ends{"online", "update_delay", "fail_rate"};
    return name.append("comm").append(settings_.delimiter).append(ends[object.role - Object::online]);
}

const Node* Directory::follow(const points::Device& source) {
    for (Node& node : nodes_) {
        if (node.device().source != &source) continue;
        const bool was_silent = node.silent;
        update_silence(node);
        return was_silent && !node.silent ? &node : nullptr;
    }
    return nullptr;
}

}  // namespace coilgate::bacnet
