// The points on MQTT. It only notes what has changed, and writes each message when the broker has room for
// it.
#pragma once

#include <deque>
#include <map>

#include "doors/mqtt/inventory.h"
#include "doors/mqtt/states.h"
#include "points/writer.h"

namespace coilgate::points {

class Topics final : mqtt::TopicOwner, Observer, Pinned {
public:
    /// After Home Assistant has been told of a point, until it has subscribed.
    static constexpr Duration discovery_time = 2s;

    Topics(io::Loop& loop, mqtt::Client& client, Store& store, Writer& writer);
    ~Topics();

    /// After the store. Clears the retained topics that are no longer wanted.
    void configure(const std::optional<config::Mqtt>& settings);
    /// The store has other devices.
    void follow_store() { put_in_force(std::string(prefix_), std::string(discovery_root_)); }
    std::optional<report::BufferStatus> buffer() const { return states_.buffer(); }

private:
    struct Published {
        std::optional<Quality> quality;  ///< nothing if the broker may have any
        bool queued = false;
        bool discovered = false;  ///< Home Assistant has been told of it
        bool has_had_value = false;
        bool deferred = false;       ///< by `publish_interval`
        bool again = false;          ///< its value goes out even if it is the same
        bool value_refused = false;  ///< so the broker has an older one
        bool retry = false;
        std::optional<FailsafeState> failsafe;
        std::optional<profile::Value> value;
        TimePoint sent;
    };

    struct Entry {
        Entry(Topics& owner, DevicePtr subject);

        DevicePtr device;
        config::Publishing publishing;
        std::uint32_t id;
        std::vector<Published> points;
        std::deque<std::uint32_t> changed;
        std::optional<mqtt::Outgoing> follow_up;  ///< the quality of the value that has just gone out
        std::optional<Source> source;             ///< of the values that the broker has as good
        std::size_t withdrawn = 0;                ///< points, since the source has changed
        std::size_t unrenewed = 0;  ///< the first of `changed`, which this connection has yet to publish
        std::size_t pressing = 0;   ///< the first of `changed`, which a change of the device has left wrong
        std::size_t undiscovered = 0;  ///< points from the next on, of which some may not be
        std::size_t next_discovery = 0;
        std::optional<bool> online;  ///< as published
        bool source_due = false;
        bool availability_unknown = false;  ///< the broker may have that of an earlier run
        bool health_due = false;
        bool failsafe_due = false;
        bool device_refused = false;  ///< its availability or source
        Duration discovery_pause = mqtt::refusal_pause;
        TimePoint review_at = TimePoint::max();
        Timer review_timer;
        Timer retry_timer;
        Timer discovery_timer;
        Timer health_timer;
    };

    bool received(const mqtt::Incoming& message) override;
    std::vector<std::string> filters(bool wildcards) const override;
    void connected() override;
    std::optional<mqtt::Outgoing> next() override;
    bool catching_up() const override;
    void announced() override;
    void settled(std::uint64_t packed, mqtt::Fate fate) override;

    void point_changed(const Device& device, std::size_t index) override;
    void device_changed(const Device& device) override;
    void failsafe_changed(const Device& device) override;

    void put_in_force(const std::string& prefix, const std::string& discovery_root);
    void listen_for_birth();
    bool received_birth(const mqtt::Incoming& message);
    const Entry* owner(std::string_view topic) const;
    std::string base(const Device& device) const { return prefix_ + '/' + device.settings.name; }
    static void show_all(Entry& entry);
    void queue(Entry& entry, std::size_t index);
    void review_by(Entry& entry, TimePoint time);
    void review(Entry& entry);
    void retry(Entry& entry);
    void rediscover(Entry& entry);
    void renew_for_home_assistant();
    std::optional<mqtt::Outgoing> next_of_points();
    std::optional<mqtt::Outgoing> next_failsafe(Entry& entry);
    mqtt::Outgoing quality_message(Entry& entry, std::size_t index, Quality quality) const;
    std::optional<mqtt::Outgoing> next_withdrawal(Entry& entry);
    std::optional<mqtt::Outgoing> next_about_device(Entry& entry);
    std::optional<mqtt::Outgoing> next_discovery();
    std::optional<mqtt::Outgoing> next_of(Entry& entry);
    std::optional<mqtt::Outgoing> next_of(Entry& entry, std::size_t index);

    Clock& clock_;
    mqtt::Client& client_;
    Store& store_;
    Writer& writer_;
    std::string prefix_;                               // empty without a broker
    std::string discovery_root_;                       // empty without discovery
    std::set<std::string, std::less<>> birth_topics_;  // that this connection listens on
    std::map<std::string, Entry, std::less<>> entries_;
    std::string last_served_;
    std::size_t owed_bytes_ = 0;  // what other messages may send before the next one of the discovery
    std::uint32_t last_id_ = 0;
    bool points_turn_ = false;
    bool has_refused_values_ = false;  // ever; until then an acknowledgement needs no look
    States states_;
    Timer renewal_timer_;
    Inventory inventory_{client_};
    log::Limiter log_{"writes to points"};
};

}  // namespace coilgate::points
