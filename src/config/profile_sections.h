// The sections of a profile, each read by itself.
#pragma once

#include <optional>
#include <vector>

#include "config/profile_values.h"
#include "config/section_reader.h"
#include "points/profile/model.h"

namespace coilgate::config {

/// What a profile's [device] says, and a `device` section may override.
struct DeviceKeys : profile::Profile {
    profile::Order byte_order = profile::Order::big;
    profile::Order word_order = profile::Order::big;
    std::optional<Duration> interval;
    bool wide = false;
    std::vector<TypePattern> unavailable;
    std::string extends;
};

/// A point, with what its section says as text.
struct PointKeys : profile::Point {
    std::string states_text;
    std::string unavailable_text;
    std::string scale_from;
    std::string compute;
    std::string failsafe_text;
    std::optional<Duration> failsafe_after;
};

void read_device_keys(SectionReader& reader, DeviceKeys& keys, Sharing sharing = {});
/// Those, and the keys that only a file has.
void read_device_heading(SectionReader& reader, DeviceKeys& keys);

/// Nothing if the point is in error or switched off.
std::optional<PointKeys> read_point(SectionReader& reader);

/// Whether the point would fill whole 32-bit registers.
bool may_be_wide(const profile::Point& point);

/// Whether the point is ever read, and takes more than one read of a device with these limits may have.
bool exceeds_batch(const profile::Point& point, const profile::Profile& limits);

/// Finds verified points that overlap, each of which would keep undoing what the other wrote.
class VerifiedPoints {
public:
    /// An earlier point that this one overlaps, or null. The point must outlive this object.
    const profile::Point* add(const profile::Point& point);

private:
    std::vector<const profile::Point*> points_;
};

}  // namespace coilgate::config
