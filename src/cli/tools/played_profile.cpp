#include "cli/tools/played_profile.h"

#include <set>

#include "cli/tools/plausible.h"
#include "config/load.h"
#include "config/profile_file.h"
#include "points/profile/layout.h"
#include "points/profile/sunspec.h"

namespace coilgate::tools {
namespace {

using profile::Point;

constexpr Duration drift_interval = std::chrono::seconds(1);
constexpr int drift_parts = 40;  // of 10,000, either way

/// A three-phase inverter with its controls and two strings.
constexpr auto played_models = std::to_array<profile::Anchor>({{40002, {1, 66}},
                                                               {40070, {103, 50}},
                                                               {40122, {123, 24}},
                                                               {40148, {160, 48}},
                                                               {40198, {profile::sunspec::end_model, 0}}});

std::shared_ptr<const profile::Profile> load(const std::string& name) {
    const config::LoadedProfile loaded = config::load_profile(name);
    if (loaded.profile && loaded.profile->is_sunspec) {
        auto played = std::make_shared<profile::Profile>();
        played->is_sunspec = true;
        played->points = profile::sunspec::points_of(played_models, true, {});
        return played;
    }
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
        for (const profile::Piece& piece : profile::Layout(point)) {
            if (piece.address + piece.words() > size) {
                throw BadInput(
                    fmt::format("point {} runs past the last address, {}", quote(point.name), size - 1));
            }
        }
    }
    if (profile_->is_sunspec) {
        if (size < played_models.back().address + 2U)
            throw BadInput("SunSpec's models run past the last address");
        for (const modbus::UnitId unit : units_) {
            devices_.set(unit, Table::holding, profile::sunspec::marker_places[0], profile::sunspec::marker);
            for (const profile::Anchor& model : played_models)
                devices_.set(unit, Table::holding, model.address, model.words);
        }
    }
    std::set<std::string_view> factors;
    for (const Point& point : profile_->points) {
        if (!point.factor || !factors.insert(point.factor->name).second) continue;
        for (const modbus::UnitId unit : units_) try_store(*point.factor, unit, {"-1", "0"});
    }
    for (const Point& point : profile_->points) {
        if (point.poll && !point.formula && !factors.contains(point.name)) fill(point);
    }
}

void PlayedProfile::fill(const Point& point) {
    const Typical typical = typical_number(point);
    const bool drifts = typical.drifts && !point.writable && !point.counter &&
                        profile::kind_of(point) == profile::Kind::number;
    for (const modbus::UnitId unit : units_) {
        if (try_store(point, unit, plausible_values(point)) && drifts)
            measurements_.push_back({&point, unit, typical.value, held(point, unit)});
    }
}

profile::Registers PlayedProfile::held(const Point& point, modbus::UnitId unit) const {
    profile::Registers raw;
    for (const profile::Piece& piece : profile::Layout(point)) {
        const auto words =
            devices_.get(unit, piece.table, piece.address, static_cast<std::uint32_t>(piece.words()));
        raw.insert(raw.end(), words.begin(), words.end());
    }
    return raw;
}

void PlayedProfile::store(const Point& point, modbus::UnitId unit, profile::RegisterView raw) {
    for (const profile::Piece& piece : profile::Layout(point)) {
        if (raw.empty()) return;  // the factor stays
        devices_.set(unit, piece.table, piece.address, raw.first(piece.words()));
        raw = raw.subspan(piece.words());
    }
}

void PlayedProfile::store(const Point& point, modbus::UnitId unit, std::string_view text) {
    if (text == "unavailable" && !point.unavailable.empty())
        return store(point, unit, with_pattern(point, point.unavailable.front(), held(point, unit)));
    // Unlike a write, this may end the time in which a register has no value.
    Point settable = point;
    settable.unavailable.clear();
    store(point, unit, registers_for(settable, want(point, text), held(point, unit)));
}

bool PlayedProfile::try_store(const Point& point, modbus::UnitId unit,
                              const std::vector<std::string>& texts) {
    return std::ranges::any_of(texts, [&](const std::string& text) {
        try {
            store(point, unit, text);
            return true;
        } catch (const BadInput&) {
            return false;
        }
    });
}

void PlayedProfile::set(std::string_view setting) {
    const auto equals = setting.find('=');
    if (equals == std::string_view::npos) throw BadInput(quote(setting) + " is not NAME=VALUE");
    const std::string_view name = setting.substr(0, equals);
    std::vector<std::string_view> names;
    for (const Point& point : profile_->points) {
        if (point.factor && point.factor->name == name)
            return set_factor(*point.factor, setting.substr(equals + 1));
    }
    for (const Point& point : profile_->points) {
        if (point.name == name) {
            if (point.formula)
                throw BadInput(quote(name) + " is computed; set the points that it comes from");
            for (const modbus::UnitId unit : units_) store(point, unit, setting.substr(equals + 1));
            std::erase_if(measurements_, [&](const Measurement& each) { return each.point == &point; });
            return;
        }
        names.emplace_back(point.name);
    }
    throw BadInput("the profile has no point " + quote(name) + suggest(name, names));
}

/// The points that it scales keep their values, if they can.
void PlayedProfile::set_factor(const Point& factor, std::string_view text) {
    for (const modbus::UnitId unit : units_) {
        std::vector<std::pair<const Point*, std::string>> values;
        for (const Point& point : profile_->points) {
            try {
                if (point.factor.get() == &factor)
                    values.emplace_back(&point, decode(point, held(point, unit)).text);
            } catch (const BadInput&) {
                // It has no value to keep.
            }
        }
        store(factor, unit, text);
        for (const auto& [point, value] : values) try_store(*point, unit, {value});
    }
}

void PlayedProfile::drift() {
    if (now() < next_drift_) return;
    next_drift_ = now() + drift_interval;
    for (Measurement& each : measurements_) {
        const Point& point = *each.point;
        if (!is_same_value(point, held(point, each.unit), each.last)) continue;
        const int parts = static_cast<int>(random_() % (2 * drift_parts + 1)) - drift_parts;
        try_store(point, each.unit, texts_near(point, each.typical * (1 + parts / 10'000.0)));
        each.last = held(point, each.unit);
    }
}

}  // namespace coilgate::tools
