#include "doors/bacnet/properties.h"

#include <algorithm>

#include "doors/bacnet/units.h"

namespace coilgate::bacnet {
namespace {

/// An object has a property if it has any of the property's traits.
enum Trait : std::uint16_t {
    of_all = 1U << 0,
    of_device = 1U << 1,
    of_view = 1U << 2,
    of_valued = 1U << 3,
    of_analog = 1U << 4,
    of_multi_state = 1U << 5,
    of_output = 1U << 6,
    of_polar = 1U << 7,  ///< Binary Inputs and Outputs
    of_bounded_below = 1U << 8,
    of_bounded_above = 1U << 9,
};

enum Form : std::uint8_t { is_optional = 1U << 0, is_array = 1U << 1 };

struct Row {
    Property id;
    std::uint16_t traits;
    std::uint8_t form = 0;
};

/// Property_List leaves out the first three, and itself.
constexpr std::size_t unlisted_rows = 3;

constexpr auto rows = std::to_array<Row>({
    {Property::object_identifier, of_all},
    {Property::object_name, of_all},
    {Property::object_type, of_all},
    {Property::description, of_all, is_optional},
    {Property::present_value, of_valued},
    {Property::status_flags, of_valued},
    {Property::event_state, of_valued},
    {Property::reliability, of_valued, is_optional},
    {Property::out_of_service, of_valued},
    {Property::units, of_analog},
    {Property::cov_increment, of_analog, is_optional},
    {Property::min_pres_value, of_bounded_below, is_optional},
    {Property::max_pres_value, of_bounded_above, is_optional},
    {Property::polarity, of_polar},
    {Property::number_of_states, of_multi_state},
    {Property::state_text, of_multi_state, is_optional | is_array},
    {Property::priority_array, of_output, is_array},
    {Property::relinquish_default, of_output},
    {Property::node_type, of_view},
    {Property::subordinate_list, of_view, is_array},
    {Property::system_status, of_device},
    {Property::vendor_name, of_device},
    {Property::vendor_identifier, of_device},
    {Property::model_name, of_device},
    {Property::firmware_revision, of_device},
    {Property::application_software_version, of_device},
    {Property::protocol_version, of_device},
    {Property::protocol_revision, of_device},
    {Property::protocol_services_supported, of_device},
    {Property::protocol_object_types_supported, of_device},
    {Property::object_list, of_device, is_array},
    {Property::max_apdu_length_accepted, of_device},
    {Property::segmentation_supported, of_device},
    {Property::apdu_timeout, of_device},
    {Property::number_of_apdu_retries, of_device},
    {Property::device_address_binding, of_device},
    {Property::database_revision, of_device},
    {Property::active_cov_subscriptions, of_device, is_optional},
    {Property::property_list, of_all, is_array},
});

constexpr std::uint64_t bit_set(std::initializer_list<unsigned> positions) {
    std::uint64_t set = 0;
    for (const unsigned position : positions) set |= std::uint64_t{1} << position;
    return set;
}

// The lengths are those of the protocol revision.
constexpr unsigned service_bits = 41;
constexpr unsigned object_type_bits = 55;
/// SubscribeCOV, ReadProperty, ReadPropertyMultiple, WriteProperty, Who-Has and Who-Is.
constexpr std::uint64_t served_services = bit_set({5, 12, 14, 15, 33, 34});
constexpr std::uint64_t served_object_types = bit_set({0, 1, 2, 3, 4, 5, 8, 13, 14, 19, 29});
constexpr unsigned device_node_type = 3;

unsigned traits_of(const Object& object) {
    if (!object.has_value()) return of_all | (object.role == Object::view ? of_view : of_device);
    unsigned traits = of_all | of_valued;
    if (object.is_output()) traits |= of_output;
    if (object.family == Family::multi_state) return traits | of_multi_state;
    if (object.family == Family::binary)
        return object.direction == profile::BacnetObject::value ? traits : traits | of_polar;
    if (object.role == Object::point && object.settings().min) traits |= of_bounded_below;
    if (object.role == Object::point && object.settings().max) traits |= of_bounded_above;
    return traits | of_analog;
}

const Row* find_row(Property id, unsigned traits) {
    const auto row = std::ranges::find(rows, id, &Row::id);
    return row != rows.end() && (row->traits & traits) != 0 ? &*row : nullptr;
}

std::string_view unit_of(const Object& object) {
    if (object.role == Object::point) return object.settings().unit;
    return object.role == Object::update_delay ? "ms" : "";
}

float bound_of(const std::optional<profile::Decimal>& bound) {
    return bound ? to_real(bound->to_double()) : 0;
}

}  // namespace

Properties::Properties(const Sources& sources, const Node& node, const Object& object)
    : sources_(sources), node_(node), object_(object), traits_(traits_of(object)) {}

std::optional<Property> Properties::member(Property group, std::size_t n) const {
    for (const Row& row : rows) {
        // 15.7.3.1.2: Property_List is in none of the groups.
        if ((row.traits & traits_) == 0 || row.id == Property::property_list) continue;
        const Property own_group = (row.form & is_optional) != 0 ? Property::optional : Property::required;
        if ((group == Property::all || group == own_group) && n-- == 0) return row.id;
    }
    return std::nullopt;
}

Error Properties::check(Property id, std::optional<std::uint32_t> index) const {
    const Row* row = find_row(id, traits_);
    if (row == nullptr) return Error::unknown_property;
    if (!index) return Error::none;
    if ((row->form & is_array) == 0) return Error::property_is_not_an_array;
    return *index > size_of(id) ? Error::invalid_array_index : Error::none;
}

Error Properties::read(Encoder& out, Property id, std::optional<std::uint32_t> index) const {
    if (const Error error = check(id, index); error != Error::none) return error;
    if ((find_row(id, traits_)->form & is_array) == 0) {
        put_single(out, id);
    } else if (!index) {
        for (std::size_t n = 0, size = size_of(id); n < size && !out.overflowed(); ++n)
            put_element(out, id, n);
    } else if (*index == 0) {
        out.number(static_cast<std::uint32_t>(size_of(id)));
    } else {
        put_element(out, id, *index - 1);
    }
    return Error::none;
}

std::size_t Properties::size_of(Property array) const {
    switch (array) {
    case Property::state_text: return object_.settings().states.size();
    case Property::priority_array: return priorities;
    case Property::subordinate_list: return node_.members(object_).size();
    case Property::object_list: return node_.objects.size();
    default: break;
    }
    std::size_t count = unlisted_rows;
    while (member(Property::all, count)) ++count;
    return count - unlisted_rows;
}

void Properties::put_element(Encoder& out, Property array, std::size_t n) const {
    switch (array) {
    case Property::state_text: out.text(object_.settings().states[n].name); break;
    case Property::subordinate_list: out.object(node_.members(object_)[n].id, context(1)); break;
    case Property::object_list: out.object(node_.objects[n].id); break;
    case Property::priority_array:
        if (const auto value = sources_.commands.slot(object_, static_cast<unsigned>(n + 1))) {
            put_value(out, object_, *value);
        } else {
            out.null();
        }
        break;
    default: out.property(member(Property::all, unlisted_rows + n).value_or(array), Tag::enumerated);
    }
}

std::string_view Properties::description() const {
    switch (object_.role) {
    case Object::point: return object_.settings().title();
    case Object::online: return "Whether the Modbus device answers";
    case Object::update_delay: return "Recent lateness of polls";
    case Object::fail_rate: return "Share of recent polls that failed";
    default: break;
    }
    if (object_.source == nullptr) return "Modbus gateway";
    return object_.source->settings.profile->name;
}

void Properties::put_single(Encoder& out, Property id) const {
    const auto present = [this] { return sources_.commands.present(object_); };
    switch (id) {
    case Property::object_identifier: out.object(object_.id); break;
    case Property::object_name: out.text(sources_.directory.name_of(object_)); break;
    case Property::object_type: out.enumerated(static_cast<std::uint32_t>(object_.id.type)); break;
    case Property::description: out.text(description()); break;
    case Property::present_value: put_value(out, object_, present().value); break;
    case Property::status_flags: put_status_flags(out, present()); break;
    case Property::reliability: out.enumerated(static_cast<std::uint32_t>(present().reliability)); break;
    // Both are `normal`: there is no event reporting, and `negate` has been applied.
    case Property::event_state:
    case Property::polarity: out.enumerated(0); break;
    case Property::out_of_service: out.boolean(false); break;
    case Property::units: out.enumerated(engineering_units(unit_of(object_))); break;
    case Property::cov_increment: out.real(cov_increment(object_)); break;
    case Property::min_pres_value: out.real(bound_of(object_.settings().min)); break;
    case Property::max_pres_value: out.real(bound_of(object_.settings().max)); break;
    case Property::number_of_states:
        out.number(static_cast<std::uint32_t>(size_of(Property::state_text)));
        break;
    case Property::relinquish_default: put_value(out, object_, polled_reading(object_).value); break;
    case Property::node_type: out.enumerated(device_node_type); break;
    default: put_of_device(out, id);
    }
}

void Properties::put_of_device(Encoder& out, Property id) const {
    constexpr std::string_view product = "Coilgate";
    const profile::Profile* profile =
        object_.source != nullptr ? object_.source->settings.profile.get() : nullptr;
    switch (id) {
    case Property::system_status: out.enumerated(0); break;  // operational
    case Property::vendor_name: out.text(product); break;
    case Property::vendor_identifier: out.number(sources_.directory.settings().vendor_id); break;
    case Property::model_name:
        out.text(profile != nullptr && !profile->name.empty() ? profile->name : product);
        break;
    case Property::firmware_revision:
    case Property::application_software_version: out.text(sources_.version); break;
    case Property::protocol_version: out.number(1); break;
    case Property::protocol_revision: out.number(protocol_revision); break;
    case Property::protocol_services_supported: out.bits(service_bits, served_services); break;
    case Property::protocol_object_types_supported: out.bits(object_type_bits, served_object_types); break;
    case Property::max_apdu_length_accepted: out.number(longest_apdu); break;
    case Property::segmentation_supported: out.enumerated(no_segmentation); break;
    case Property::apdu_timeout: out.number(apdu_timeout_ms); break;
    case Property::number_of_apdu_retries: out.number(apdu_retries); break;
    case Property::database_revision: out.number(node_.revision); break;
    case Property::active_cov_subscriptions: sources_.subscriptions.list(out, node_); break;
    default: break;  // Device_Address_Binding, an empty list
    }
}

}  // namespace coilgate::bacnet
