#include "points/points.h"

#include <algorithm>

#include "points/profile/sunspec.h"

namespace coilgate::points {
namespace {

/// For a SunSpec device's maker, model and serial number.
constexpr Duration description_interval = 60s;

bool speaks_sunspec(const config::Device& device) { return device.profile->is_sunspec; }

}  // namespace

void Points::configure(const config::Config& config) {
    std::erase_if(surveys_, [&](const auto& entry) {
        const auto device = std::ranges::find(config.devices, entry.first, &config::Device::name);
        return device == config.devices.end() || !speaks_sunspec(*device) ||
               Chain::place_of(config, device->unit) != entry.second.chain().place();
    });
    store_.remove_observer(*this);
    written_.reset();
    found_.reset();
    if (std::ranges::none_of(config.devices, speaks_sunspec)) {
        survey_timer_.stop();
        return put_in_force(config);
    }
    written_ = std::make_unique<config::Config>(config);
    add_found_points();
    store_.add_observer(*this);
    for (const DevicePtr& device : store_.devices()) {
        if (!speaks_sunspec(device->settings)) continue;
        surveys_.try_emplace(device->settings.name, clock_, router_, device->settings.name, device->chain,
                             [this] { survey_timer_.soon(); });
    }
}

void Points::put_in_force(const config::Config& config) {
    if (store_.configure(config)) poller_.emplace(clock_, router_, store_, report::plan_reads(config));
    writer_.configure(config);
    failsafes_.configure(config.gateway.enabled);
}

void Points::add_found_points() {
    found_ = std::make_unique<config::Config>(*written_);
    for (config::Device& device : found_->devices) {
        const auto survey = surveys_.find(device.name);
        if (survey == surveys_.end()) continue;
        const Survey::Map& map = survey->second.map();
        auto found = std::make_shared<profile::Profile>(*device.profile);
        found->points = profile::sunspec::points_of(map.models, device.writable,
                                                    std::max(device.interval, description_interval));
        if (found->name.empty()) found->name = map.name;
        if (found->manufacturer.empty()) found->manufacturer = map.manufacturer;
        device.profile = std::move(found);
    }
    put_in_force(*found_);
}

void Points::take_surveys() {
    add_found_points();
    if (follow_) follow_();
}

void Points::stop_polling() {
    store_.remove_observer(*this);
    surveys_.clear();
    survey_timer_.stop();
    poller_.reset();
    failsafes_.stop();
}

void Points::polled(const Device& device) {
    const auto survey = surveys_.find(device.settings.name);
    for (std::size_t index = 0; survey != surveys_.end() && index < device.states.size(); ++index) {
        const bool is_current = device.quality(index) == Quality::unavailable;
        if (is_current && has_moved(device.point(index), device.states[index].raw))
            return survey->second.point_moved(true);
    }
}

void Points::point_changed(const Device& device, std::size_t index) {
    const auto survey = surveys_.find(device.settings.name);
    if (survey != surveys_.end() && device.quality(index) == Quality::refused)
        survey->second.point_moved(false);
}

void Points::device_changed(const Device& device) {
    if (const auto survey = surveys_.find(device.settings.name); survey != surveys_.end())
        survey->second.device_changed();
}

}  // namespace coilgate::points
