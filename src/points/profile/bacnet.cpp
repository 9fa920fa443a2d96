#include "points/profile/bacnet.h"

#include "points/profile/codec.h"

namespace coilgate::profile {

std::optional<BacnetFamily> bacnet_family(const Point& point) {
    switch (plain_kind(point)) {
    case Kind::number: return BacnetFamily::analog;
    case Kind::boolean: return BacnetFamily::binary;
    case Kind::state: return BacnetFamily::multi_state;
    default: break;
    }
    // A script may make a number of any registers, but only the profile can say that it does.
    const bool asked_for = point.bacnet_object || point.bacnet_instance;
    return !point.decode.empty() && asked_for ? std::optional(BacnetFamily::analog) : std::nullopt;
}

std::optional<BacnetPlace> bacnet_place(const Profile& profile, std::size_t index) {
    const Point& point = profile.points[index];
    const auto family = bacnet_family(point);
    if (!family || point.hidden || (!point.bacnet_instance && index >= bacnet_instances)) return std::nullopt;
    const BacnetObject usual = !point.writable              ? BacnetObject::input
                               : point.verify == Verify::no ? BacnetObject::value
                                                            : BacnetObject::output;
    return BacnetPlace{*family, point.bacnet_object.value_or(usual),
                       point.bacnet_instance.value_or(static_cast<std::uint16_t>(index))};
}

}  // namespace coilgate::profile
