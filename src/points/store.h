// What is known of each point now. The poller and the writer change it, and the doors show it.
#pragma once

#include <bitset>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "points/chain.h"
#include "points/profile/codec.h"

namespace coilgate::points {

enum class Quality : std::uint8_t { unknown, good, offline, refused, invalid, mismatch, unavailable };

std::string_view name_of(Quality quality);
constexpr bool has_value(Quality quality) { return quality == Quality::good || quality == Quality::mismatch; }
/// For a read that has not succeeded.
Quality quality_of(const router::Result& result);

enum class FailsafeState : std::uint8_t {
    idle,
    armed,
    due,  ///< its time is up, and the device has yet to take it
    written,
    failed,
};

std::string_view name_of(FailsafeState state);

using Raw = std::vector<std::uint16_t>;

/// A verified write that has yet to read back right.
struct Mismatch {
    profile::Wanted wanted;
    Raw found;
    Source source;  ///< which has taken the write
};

/// Of a `counter`.
struct Count {
    std::map<modbus::UnitId, profile::Exact> reached;  ///< a stand-in has a count of its own
    unsigned falls = 0;                                ///< polls in a row below that
    TimePoint last_fall;
};

/// The facts about a point. Device::quality() says what they amount to now.
struct PointState {
    Raw raw;  ///< of the last read that was answered, with the factor's; empty before it
    std::optional<profile::Value> value;
    TimePoint updated;   ///< when the value was last read; without one, the registers
    Moment asked = 0;    ///< when the latest read that has ended began
    Moment written = 0;  ///< when somebody may last have written there
    Reason detail;
    std::unique_ptr<Mismatch> mismatch;
    std::unique_ptr<Count> count;
    Quality outcome = Quality::unknown;  ///< of that read
    FailsafeState failsafe = FailsafeState::idle;
};

struct Device {
    const profile::Point& point(std::size_t index) const { return settings.profile->points[index]; }
    std::optional<std::size_t> find(std::string_view name) const;

    std::optional<bool> online() const { return chain->online(); }
    /// It speaks SunSpec, and its models have yet to be found.
    bool awaits_points() const { return states.empty(); }
    bool on_stand_in() const { return chain->source() != Source{settings.unit}; }
    /// The outcome of the point's last read, for as long as the device and its source are as they were then.
    Quality quality(std::size_t index) const;
    /// The reason for that quality; empty if it needs none.
    std::string_view detail(std::size_t index) const;
    /// Whether anything has happened since the point's last read began that calls for another.
    bool outdated(std::size_t index) const;

    double fail_rate() const {
        return polls == 0 ? 0 : static_cast<double>(failed_polls.count()) / static_cast<double>(polls);
    }
    Duration update_delay() const { return std::max(delay, delay_before); }

    config::Device settings;
    std::shared_ptr<Chain> chain;
    std::vector<PointState> states;
    bool in_cycle = false;  ///< polls are under way, so its values are not of one time
    bool removed = false;   ///< by a reload; only writes that are under way still hold it
    std::bitset<64> failed_polls;
    std::size_t polls = 0;  ///< how many of those bits count
    Duration delay{};
    Duration delay_before{};
};

using DevicePtr = std::shared_ptr<Device>;

/// How a point stands as the input of a formula.
struct Input {
    bool polled = false;   ///< just now
    bool awaited = false;  ///< it or a neighbour was written, and the poll after that has yet to come
    Duration interval{};
};

class Observer {
public:
    virtual void point_changed(const Device& /*device*/, std::size_t /*index*/) {}
    /// Whether it is online, or its source. The quality of each of its points may have changed with that.
    virtual void device_changed(const Device& device) = 0;
    /// One of its points should be read again soon.
    virtual void point_outdated(const Device& /*device*/) {}
    /// Each delay_window.
    virtual void health_due() {}
    virtual void failsafe_changed(const Device& /*device*/) {}
    /// After each poll, also one that has changed nothing.
    virtual void polled(const Device& /*device*/) {}
    /// Each read of its unit that was due has ended.
    virtual void cycle_ended(const Device& /*device*/) {}

protected:
    ~Observer() = default;
};

class Store : Pinned {
public:
    /// A device's update_delay() is the longest within the last one or two of these.
    static constexpr Duration delay_window = 10s;

    explicit Store(Clock& clock);

    /// A device that is as it was keeps its state. Returns whether any is not.
    bool configure(const config::Config& config);
    void add_observer(Observer& observer) { observers_.push_back(&observer); }
    void remove_observer(Observer& observer) { std::erase(observers_, &observer); }

    /// In the order of the configuration.
    const std::vector<DevicePtr>& devices() const { return devices_; }
    DevicePtr find(std::string_view name) const;

    /// The end of a read. It is dropped if it is not from the source in use or if what
    /// is known is newer.
    void read(Device& device, std::size_t index, const Stamp& stamp, std::span<const std::uint16_t> raw);
    /// The same, without a value.
    void fail(Device& device, std::size_t index, const Stamp& stamp, Quality quality, Reason detail);
    /// Some inputs of the device's computed points have been polled. `inputs` has an entry for each point.
    void compute(Device& device, std::vector<Input> inputs);
    /// Somebody may have written to the point.
    void outdate(Device& device, std::size_t index);
    /// With null, the point need not hold any particular value.
    void expect(Device& device, std::size_t index, std::unique_ptr<Mismatch> mismatch);
    /// A poll of the device has ended, `delay` after it was due.
    void polled(Device& device, bool succeeded, Duration delay);
    void end_cycle(Device& device);
    void set_failsafe(Device& device, std::size_t index, FailsafeState state);

    /// A member of the chain has answered. It becomes the source if it is preferred, or the only one alive.
    void answered(Chain& chain, const Stamp& stamp);
    /// The source is dead. The next member takes its place, and without one the devices are offline.
    void give_up(Chain& chain, Reason reason);
    void switch_to(Chain& chain, const Source& source);

private:
    /// Sets the point's outcome, and its value if `decode` gives one that counts. Within `rest` of each
    /// other, two values may come from the same read.
    void take_value(Device& device, std::size_t index, Duration rest,
                    const std::function<profile::Value()>& decode);
    void check_count(Device& device, std::size_t index, Duration rest, const profile::Value& value);
    void withdraw_computed(Device& device);
    void announce(Device& device, std::size_t index, Quality before, bool value_changed = false);
    void announce(const Chain& chain);

    Clock& clock_;
    std::vector<Observer*> observers_;
    std::vector<DevicePtr> devices_;
    Timer delay_timer_;
};

/// Whether the write names any of the point's coils or registers, or its factor's.
bool touches(const modbus::Access& write, const profile::Point& point);
/// The same for what it writes, and without the factor.
bool writes_to(const modbus::Access& write, const profile::Point& point);

}  // namespace coilgate::points
