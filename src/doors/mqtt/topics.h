// The points on MQTT. It only notes what has changed, and writes each message when the broker has room for
// it.
#pragma once

#include <deque>
#include <map>

#include "io/broker/client.h"
#include "points/writer.h"

namespace coilgate::points {

class Topics final : mqtt::TopicOwner, Observer, Pinned {
public:
    Topics(Clock& clock, mqtt::Client& client, Store& store, Writer& writer);
    ~Topics();

    /// After the store. Clears the retained topics that are no longer wanted.
    void configure(const std::optional<config::Mqtt>& settings);

private:
    struct Published {
        Quality quality = Quality::unknown;
        bool queued = false;
        bool announced = false;
        std::optional<profile::Value> value;
    };

    struct Entry {
        DevicePtr device;
        std::vector<Published> points;
        std::deque<std::uint32_t> changed;
        bool availability_due = false;
        bool health_due = false;
    };

    bool received(const mqtt::Incoming& message) override;
    void connected() override;
    std::optional<mqtt::Outgoing> next() override;

    void point_changed(const Device& device, std::size_t index) override;
    void availability_changed(const Device& device) override;
    void health_due() override;

    const Entry* owner(std::string_view topic) const;
    std::string base(const Device& device) const { return prefix_ + '/' + device.settings.name; }
    std::vector<std::string> retained_topics() const;
    void show_all(Entry& entry);
    std::optional<mqtt::Outgoing> next_of(Entry& entry);
    std::optional<mqtt::Outgoing> next_of(Entry& entry, std::size_t index);

    Clock& clock_;
    mqtt::Client& client_;
    Store& store_;
    Writer& writer_;
    std::string prefix_;  // empty without a broker
    bool discovery_ = false;
    std::map<std::string, Entry, std::less<>> entries_;
    std::string last_served_;
    std::vector<std::string> to_clear_;
    log::Limiter log_{"writes to points"};
};

}  // namespace coilgate::points
