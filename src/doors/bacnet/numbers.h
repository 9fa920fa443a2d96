// The numbers of ASHRAE 135, clause 21, that the door uses. Clauses cited in this folder are of that
// standard.
#pragma once

#include <cstddef>
#include <cstdint>

namespace coilgate::bacnet {

/// 135-2012. From revision 17 on, a device needs Network Port objects.
inline constexpr unsigned protocol_revision = 14;
inline constexpr std::size_t longest_apdu = 1476;
inline constexpr unsigned no_segmentation = 3;
inline constexpr unsigned apdu_timeout_ms = 3000;
inline constexpr unsigned apdu_retries = 3;
inline constexpr unsigned priorities = 16;

enum class ObjectType : std::uint16_t {
    analog_input = 0,
    analog_output = 1,
    analog_value = 2,
    binary_input = 3,
    binary_output = 4,
    binary_value = 5,
    device = 8,
    multi_state_input = 13,
    multi_state_output = 14,
    multi_state_value = 19,
    structured_view = 29,
};

struct ObjectId {
    static constexpr std::uint32_t any_instance = 0x3FFFFF;

    ObjectType type{};
    std::uint32_t instance = 0;

    bool operator==(const ObjectId&) const = default;
};

enum class Property : std::uint32_t {
    all = 8,
    apdu_timeout = 11,
    application_software_version = 12,
    cov_increment = 22,
    description = 28,
    device_address_binding = 30,
    event_state = 36,
    firmware_revision = 44,
    max_apdu_length_accepted = 62,
    max_pres_value = 65,
    min_pres_value = 69,
    model_name = 70,
    number_of_apdu_retries = 73,
    number_of_states = 74,
    object_identifier = 75,
    object_list = 76,
    object_name = 77,
    object_type = 79,
    optional = 80,
    out_of_service = 81,
    polarity = 84,
    present_value = 85,
    priority_array = 87,
    protocol_object_types_supported = 96,
    protocol_services_supported = 97,
    protocol_version = 98,
    reliability = 103,
    relinquish_default = 104,
    required = 105,
    segmentation_supported = 107,
    state_text = 110,
    status_flags = 111,
    system_status = 112,
    units = 117,
    vendor_identifier = 120,
    vendor_name = 121,
    protocol_revision = 139,
    active_cov_subscriptions = 152,
    database_revision = 155,
    node_type = 208,
    subordinate_list = 211,
    property_list = 371,
};

enum class Reliability : std::uint8_t {
    no_fault = 0,
    over_range = 2,
    under_range = 3,
    unreliable_other = 7,
    process_error = 8,
    communication_failure = 12,
};

enum class Confirmed : std::uint8_t {
    cov_notification = 1,
    subscribe_cov = 5,
    read_property = 12,
    read_property_multiple = 14,
    write_property = 15,
};

enum class Unconfirmed : std::uint8_t { i_am = 0, i_have = 1, cov_notification = 2, who_has = 7, who_is = 8 };

enum class Reject : std::uint8_t {
    invalid_tag = 4,
    missing_required_parameter = 5,
    parameter_out_of_range = 6,
    too_many_arguments = 7,
    unrecognized_service = 9,
};

enum class Abort : std::uint8_t { segmentation_not_supported = 4 };

/// The class in the high byte, and the code in the low one.
enum class Error : std::uint16_t {
    none = 0,
    device_busy = 3,
    operational_problem = 25,
    unknown_object = 0x100 | 31,
    optional_functionality_not_supported = 0x100 | 45,
    invalid_data_type = 0x200 | 9,
    unknown_property = 0x200 | 32,
    value_out_of_range = 0x200 | 37,
    write_access_denied = 0x200 | 40,
    invalid_array_index = 0x200 | 42,
    property_is_not_an_array = 0x200 | 50,
    no_space_to_add_list_element = 0x300 | 19,
};

}  // namespace coilgate::bacnet
