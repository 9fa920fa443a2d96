// Writes to points: one at a time for each unit, each with its read before and after where it needs them.
#pragma once

#include <deque>
#include <functional>
#include <map>

#include "points/gathering.h"
#include "router/session.h"
#include "router/write_watch.h"

namespace coilgate::points {

class Writer : Pinned {
public:
    static constexpr std::size_t most_waiting = 64;
    static constexpr Duration write_time = 10s;

    /// Who asks, beside the door `points` itself.
    struct Asker {
        std::string door;
        std::optional<IpAddress> client;
        Duration time = write_time;
        /// The allow rules of `door` count, in place of those of `points`. The deny rules of both always do.
        bool own_rules = false;
    };
    /// How far a write has come. One that has `failed` may have reached the device; one that is `written` may
    /// still have a failure, from being read back.
    enum class Stage : std::uint8_t { bad_value, refused, busy, failed, written };
    using Report = std::function<void(Stage stage, std::optional<std::string> failure)>;
    /// Gets nothing for a success, and else the reason.
    using Done = std::function<void(std::optional<std::string> failure)>;

    /// What the tries of one failsafe on one machine have shown.
    struct Securing {
        bool unconfirmed = false;  ///< a write has left, and may have been carried out
        bool rejected = false;     ///< by the last try, in a way that another would be too
        unsigned writes = 0;       ///< that have left
    };

    Writer(Clock& clock, router::Router& router, Store& store)
        : clock_(clock), router_(router), store_(store), drop_timer_(clock, [this] { drop_unwanted(); }) {}

    /// After the store. The writes that are not sent yet must pass its policies.
    void configure(const config::Config& config);

    /// `asked` is told of a write that the rules allow to a point with a failsafe, before it waits its turn.
    void on_asked(std::function<void(const Device&, std::size_t index)> asked) { asked_ = std::move(asked); }

    /// Calls `done` once, possibly within this call. With a `wanted` that expires, the write is dropped
    /// unless begun.
    void write(const DevicePtr& device, std::string_view point, std::string_view text, const Asker& asker,
               Done done, std::optional<std::weak_ptr<void>> wanted = std::nullopt);
    /// The same, for a caller that must know whether the device has taken the value.
    void command(const DevicePtr& device, std::string_view point, std::string_view text, const Asker& asker,
                 Report done, std::optional<std::weak_ptr<void>> wanted);
    /// Writes the point's failsafe to that machine, as command() does. A point that is polled is read first:
    /// so nothing is sent to a device that is away, nor again to one that has taken it.
    void secure(const DevicePtr& device, std::size_t index, modbus::UnitId machine,
                std::shared_ptr<Securing> securing, Report done, std::weak_ptr<void> wanted);
    /// Whether the rules would let these registers be written to the point now. It sends nothing, and counts
    /// no hit.
    bool allows(const Device& device, std::size_t index, const Raw& registers, const Asker& asker) const;
    /// The same for a value, with the rest of its registers and its factor as they were last polled.
    bool allows(const Device& device, std::size_t index, const profile::Wanted& value,
                const Asker& asker) const;
    /// Stops repeating a verified write of `value`, if that is what the point waits for.
    void release(Device& device, std::size_t index, const profile::Wanted& value);
    /// Fails the unsent writes whose device a reload has changed, or whose `wanted` has expired.
    void drop_unwanted();

private:
    /// Whether anybody else may have written to a point since a verified write of it was made.
    struct Rivals {
        Rivals(Writer& writer, const Device& device, std::size_t index);

        std::optional<modbus::Pdu> own;  ///< while it is under way
        bool seen = false;
        router::WriteWatch watch;
    };

    struct Task {
        DevicePtr device;
        /// Keeps point() alive, since a reload gives even an unchanged device a new copy.
        std::shared_ptr<const profile::Profile> profile = device->settings.profile;
        std::size_t index = 0;
        profile::Wanted value;
        Asker asker;
        TimePoint deadline;
        Report done;  ///< empty for a repeat
        std::optional<std::weak_ptr<void>> wanted;
        std::optional<std::string> fault;
        Stage stage = Stage::failed;
        bool released = false;              ///< a repeat that is under way, and must be the last
        std::optional<modbus::UnitId> pin;  ///< the only unit that it may go to
        std::shared_ptr<Rivals> rivals;
        std::shared_ptr<Securing> securing;  ///< of a failsafe
        /// The write that the core has been given and has not answered, and the policy that it came with.
        std::optional<std::pair<modbus::Pdu, rules::Action>> handed_over;

        /// Why it must not be sent any more; null if it still may.
        const char* objection() const;
        const profile::Point& point() const { return profile->points[index]; }
    };

    struct Lane {
        std::deque<Task> tasks;
        std::optional<router::Session> session;  // of the first task
        Gathering gathering;
    };

    rules::Action policy_of(const Device& device, const Asker& asker) const;
    bool allows(const Device& device, const modbus::Pdu& write, const Asker& asker) const;
    void enqueue(Task task);
    void start(Lane& lane);
    void read_first(Lane& lane);
    void read_before_failsafe(Lane& lane);
    void submit(Lane& lane, const modbus::Pdu& pdu, router::Purpose purpose,
                std::function<void(const router::Result&)> then);
    using Gathered = std::function<void(const router::Result&, const Gathering::Found&)>;
    /// Reads a point with all its pieces. The result is that of the read which has failed, if one has.
    void gather(Lane& lane, const profile::Point& point, router::Purpose purpose, Gathered then);
    void gather_next(Lane& lane, const profile::Point& point, router::Purpose purpose, Gathered then);
    void send(Lane& lane, const Raw& held);
    void written(Lane& lane, const Stamp& asked, const router::Result& result);
    void read_back(Lane& lane, const Source& source);
    void repeat_later(const Task& task, modbus::UnitId pin);
    void forget_mismatch(Device& device, std::size_t index);
    void finish(Lane& lane, std::optional<std::string> failure);

    Clock& clock_;
    router::Router& router_;
    Store& store_;
    std::map<std::string, rules::Action, std::less<>> policies_;  // of the doors that have one
    std::function<void(const Device&, std::size_t)> asked_;
    Timer drop_timer_;
    std::map<modbus::UnitId, Lane> lanes_;
    std::map<std::pair<const Device*, std::size_t>, Timer> repeats_;
};

}  // namespace coilgate::points
