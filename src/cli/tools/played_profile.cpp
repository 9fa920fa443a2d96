#include "cli/tools/played_profile.h"

#include "cli/tools/plausible.h"
#include "config/load.h"
#include "config/profile_file.h"
#include "points/profile/codec.h"

namespace coilgate::tools {
namespace {

using profile::Point;

constexpr Duration drift_interval = std::chrono::seconds(1);
constexpr int drift_parts = 40;  // of 10,000, either way

std::shared_ptr<const profile::Profile> load(const std::string& name) {
    const config::LoadedProfile loaded = config::load_profile(name);
    if (loaded.profile) return loaded.profile;
    std::string message;
    for (const config::Problem& problem : loaded.problems) {
        message += (message.empty() ? "" : "\n") + config::describe(problem, loaded.path);
    }
    throw BadInput(message);
}

}  // namespace

PlayedProfile::PlayedProfile(const std::string& name, Devices& devices, const RangeSet& units,
                             std::uint32_t size)
    : profile_(load(name)), devices_(devices), next_drift_(now() + drift_interval) {
    for (const std::uint32_t unit : units.members()) units_.push_back(modbus::UnitId{low_byte(unit)});
    for (const Point& point : profile_->points) {
        if (std::uint32_t{point.address} + point.quantity > size) {
            throw BadInput(
                fmt::format("point {} runs past the last address, {}", quote(point.name), size - 1));
        }
        if (point.poll) fill(point);
    }
}

void PlayedProfile::fill(const Point& point) {
    const auto raw = plausible_registers(point);
    if (!raw) return;
    store(point, *raw);
    const Typical typical = typical_number(point);
    if (!typical.drifts || point.writable || point.bit || profile::kind_of(point) != profile::Kind::number)
        return;
    for (const modbus::UnitId unit : units_) measurements_.push_back({&point, unit, typical.value, *raw});
}

void PlayedProfile::store(const Point& point, const std::vector<std::uint16_t>& raw) {
    for (const modbus::UnitId unit : units_) {
        std::vector<std::uint16_t> values = raw;
        if (point.bit) {
            const unsigned others =
                devices_.get(unit, point.table, point.address, 1)[0] & ~(1U << *point.bit);
            values[0] = static_cast<std::uint16_t>(others | unsigned{raw[0]} << *point.bit);
        }
        devices_.set(unit, point.table, point.address, values);
    }
}

void PlayedProfile::set(std::string_view setting) {
    const auto equals = setting.find('=');
    if (equals == std::string_view::npos) throw BadInput(quote(setting) + " is not NAME=VALUE");
    const std::string_view name = setting.substr(0, equals);
    std::vector<std::string_view> names;
    for (const Point& point : profile_->points) {
        if (point.name == name) {
            store(point, profile::encode(point, setting.substr(equals + 1)));
            std::erase_if(measurements_, [&](const Measurement& each) { return each.point == &point; });
            return;
        }
        names.emplace_back(point.name);
    }
    throw BadInput("the profile has no point " + quote(name) + suggest(name, names));
}

void PlayedProfile::drift() {
    if (now() < next_drift_) return;
    next_drift_ = now() + drift_interval;
    for (Measurement& each : measurements_) {
        const Point& point = *each.point;
        if (devices_.get(each.unit, point.table, point.address, point.quantity) != each.last) continue;
        const int parts = static_cast<int>(random_() % (2 * drift_parts + 1)) - drift_parts;
        each.last = encode_near(point, each.typical * (1 + parts / 10'000.0)).value_or(each.last);
        devices_.set(each.unit, point.table, point.address, each.last);
    }
}

}  // namespace coilgate::tools
