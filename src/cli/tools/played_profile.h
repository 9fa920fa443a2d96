// Makes simulated devices look like the model that a profile describes.
#pragma once

#include <memory>
#include <random>

#include "cli/tools/devices.h"
#include "points/profile/codec.h"

namespace coilgate::tools {

/// All members throw BadInput.
class PlayedProfile {
public:
    /// Gives each point a plausible value in each unit. `devices` must outlive this.
    PlayedProfile(const std::string& name, Devices& devices, const RangeSet& units, std::uint32_t size);

    /// Takes NAME=VALUE, for a read-only point too. The value `unavailable` gives it its code for that.
    void set(std::string_view setting);
    /// Moves the measurements a little, unless that was done in the last second.
    void drift();

private:
    /// It drifts only while its registers hold `last`, so a value that anyone else has set stays.
    struct Measurement {
        const profile::Point* point;
        modbus::UnitId unit;
        double typical;
        std::vector<std::uint16_t> last;
    };

    void set_factor(const profile::Point& factor, std::string_view text);
    void fill(const profile::Point& point);
    profile::Registers held(const profile::Point& point, modbus::UnitId unit) const;
    void store(const profile::Point& point, modbus::UnitId unit, profile::RegisterView raw);
    void store(const profile::Point& point, modbus::UnitId unit, std::string_view text);
    /// The first of them that the point takes. Returns false if it takes none.
    bool try_store(const profile::Point& point, modbus::UnitId unit, const std::vector<std::string>& texts);

    std::shared_ptr<const profile::Profile> profile_;
    Devices& devices_;
    std::vector<modbus::UnitId> units_;
    std::vector<Measurement> measurements_;
    TimePoint next_drift_;
    std::minstd_rand random_;
};

}  // namespace coilgate::tools
