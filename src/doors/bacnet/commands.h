// Writes to Present_Value, and the priority arrays (19.2). An array changes only once the device has taken
// the write that follows from the change.
#pragma once

#include <list>
#include <map>

#include "base/log.h"
#include "doors/bacnet/reading.h"
#include "points/points.h"

namespace coilgate::bacnet {

class Commands : Pinned {
public:
    static constexpr std::size_t most_waiting = 64;  ///< for one unit

    struct Order {
        std::uint32_t ticket = 0;
        Object object;
        std::optional<float> value;  ///< nothing relinquishes
        unsigned priority = priorities;
        IpAddress client;
    };

    class Listener {
    public:
        /// Once for each order, and never within submit().
        virtual void command_ended(const Order& order, Error error) = 0;

    protected:
        ~Listener() = default;
    };

    Commands(Clock& clock, points::Points& points, Listener& listener);

    /// A change of the settings fails what has not been sent.
    void configure(const std::optional<config::Bacnet>& settings);

    bool is_writable(const Object& object) const;
    /// Returns false if too many wait.
    bool submit(const Order& order);
    bool busy() const { return !jobs_.empty(); }
    /// The order fails unless it has been sent.
    void withdraw(std::uint32_t ticket);

    /// Present_Value and Reliability.
    Reading present(const Object& object) const;
    /// An entry of an Output's priority array, from 1.
    std::optional<float> slot(const Object& object, unsigned priority) const;

private:
    using Slots = std::array<std::optional<float>, priorities>;

    /// What has been written to a point. A Value uses only the lowest priority.
    struct State {
        points::DevicePtr device;
        bool is_output = false;
        Slots slots;
        profile::Wanted value;  ///< the one in force
        /// That of the write which is under way, and which a poll may show before it has ended.
        std::optional<profile::Wanted> coming;
        bool encode_failed = false;
    };

    struct Job {
        Order order;
        points::DevicePtr device;
        TimePoint deadline;
        std::shared_ptr<void> wanted;
        bool started = false;
    };

    using Jobs = std::list<Job>;

    const State* find(const Object& object) const;
    void go_on();
    void start(Jobs::iterator job);
    void finish(Jobs::iterator job, Error error, std::string_view reason);

    Clock& clock_;
    points::Store& store_;
    points::Writer& writer_;
    Listener& listener_;
    std::optional<config::Bacnet> settings_;
    std::map<std::pair<const points::Device*, std::size_t>, State> states_;
    Jobs jobs_;  // in the order of arrival
    Timer timer_;
    log::Limiter log_{"BACnet writes"};
};

}  // namespace coilgate::bacnet
