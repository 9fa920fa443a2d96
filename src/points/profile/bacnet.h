// Which BACnet object a point is. It is here since both the configuration's checks and the door ask.
#pragma once

#include "points/profile/model.h"

namespace coilgate::profile {

/// A device's block has 1000 instances: these are its points', and the rest the gateway's own.
inline constexpr std::uint16_t bacnet_instances = 990;
inline constexpr std::uint32_t bacnet_block_size = 1000;
/// An instance has 22 bits, and the highest one stands for none.
inline constexpr std::uint32_t last_bacnet_device = 4'194'302;
inline constexpr std::uint16_t last_bacnet_block = last_bacnet_device / bacnet_block_size - 1;

enum class BacnetFamily : std::uint8_t { analog, binary, multi_state };

struct BacnetPlace {
    BacnetFamily family = BacnetFamily::analog;
    BacnetObject object = BacnetObject::input;
    std::uint16_t instance = 0;  ///< within its device
};

/// Nothing if no object can hold the point's value.
std::optional<BacnetFamily> bacnet_family(const Point& point);

/// Nothing if the profile's point at `index` has no object.
std::optional<BacnetPlace> bacnet_place(const Profile& profile, std::size_t index);

}  // namespace coilgate::profile
