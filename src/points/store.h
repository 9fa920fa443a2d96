// What is known of each point now. The poller and the writer change it, and the doors show it.
#pragma once

#include <bitset>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "config/model.h"
#include "points/profile/codec.h"
#include "router/request.h"

namespace coilgate::points {

enum class Quality : std::uint8_t { unknown, good, offline, refused, invalid, mismatch };

std::string_view name_of(Quality quality);

using Raw = std::vector<std::uint16_t>;

struct PointState {
    Raw raw;  ///< of the last good read; empty before it
    std::optional<profile::Value> value;
    TimePoint updated;
    Quality quality = Quality::unknown;
    std::shared_ptr<const std::string> detail;  ///< shared, since one failure marks a whole read
    std::unique_ptr<Raw> wanted;                ///< of a verified write that has yet to read back right
};

struct Device {
    const profile::Point& point(std::size_t index) const { return settings.profile->points[index]; }
    std::optional<std::size_t> find(std::string_view name) const;
    double fail_rate() const {
        return polls == 0 ? 0 : static_cast<double>(failed_polls.count()) / static_cast<double>(polls);
    }
    Duration update_delay() const { return std::max(delay, delay_before); }

    config::Device settings;
    config::HealthLimits health;
    std::string place;  ///< changes when a reload makes its unit another machine
    std::vector<PointState> states;
    bool removed = false;  ///< by a reload; only writes that are under way still hold it
    std::optional<bool> online;
    std::uint32_t failures = 0;
    std::bitset<64> failed_polls;
    std::size_t polls = 0;  ///< how many of those bits count
    Duration delay{};
    Duration delay_before{};
};

using DevicePtr = std::shared_ptr<Device>;

class Observer {
public:
    virtual void point_changed(const Device& device, std::size_t index) = 0;
    virtual void availability_changed(const Device& device) = 0;
    virtual void health_due() = 0;
    /// After each poll, also one that has changed nothing.
    virtual void polled(const Device& /*device*/) {}

protected:
    ~Observer() = default;
};

class Store : Pinned {
public:
    static constexpr Duration health_interval = 10s;

    explicit Store(Clock& clock);

    /// A device that is as it was keeps its state. Returns whether any is not.
    bool configure(const config::Config& config);
    void add_observer(Observer& observer) { observers_.push_back(&observer); }
    void remove_observer(Observer& observer) { std::erase(observers_, &observer); }

    /// In the order of the configuration.
    const std::vector<DevicePtr>& devices() const { return devices_; }
    DevicePtr find(std::string_view name) const;

    void read(Device& device, std::size_t index, std::span<const std::uint16_t> raw);
    /// Without a value.
    void fail(Device& device, std::size_t index, Quality quality, std::shared_ptr<const std::string> detail);
    /// For a verified write: the point should hold `wanted`, or with nothing, need not.
    void expect(Device& device, std::size_t index, const Raw* wanted);
    /// A poll of the device has ended, `delay` after it was due.
    void polled(Device& device, const router::Result& result, Duration delay);

private:
    void set_quality(Device& device, std::size_t index, Quality quality, bool value_changed);

    Clock& clock_;
    std::vector<Observer*> observers_;
    std::vector<DevicePtr> devices_;
    Timer health_timer_;
};

/// Whether the registers that were read hold what was written; for a `bit`, only that one counts.
bool holds(const profile::Point& point, std::span<const std::uint16_t> raw, const Raw& written);

/// The register with the point's bit set as in `written`.
std::uint16_t with_bit(const profile::Point& point, std::uint16_t word, const Raw& written);

}  // namespace coilgate::points
