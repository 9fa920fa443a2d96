// Writes a point's safe value when the writes to it have stopped.
#pragma once

#include <list>

#include "points/writer.h"
#include "report/status.h"

namespace coilgate::points {

class Failsafes : Pinned {
public:
    /// Between tries on a device that is away. Once it counts as offline, most of them cost the line nothing.
    static constexpr Duration retry_time = 1s;

    Failsafes(Clock& clock, router::Router& router, Store& store, Writer& writer);

    /// After the store. What is armed stays so, with its time running on. While the gateway is switched off,
    /// it rests.
    void configure(bool gateway_enabled);
    /// No more are written.
    void stop();

    /// `changed` is called when armed() has.
    void on_change(std::function<void()> changed) { changed_ = std::move(changed); }
    /// What is armed, as the text of a file; empty if nothing is.
    std::string armed() const;
    /// Arms what an earlier run has left in that text. Throws BadInput, and has then armed nothing.
    void restore(std::string_view text);
    /// For when that is not known. If the gateway is switched off, it holds for when it is switched on.
    void arm_all(std::string reason);

    /// Why one is due or has failed; else empty.
    std::string_view detail(const Device& device, std::size_t index) const;
    std::vector<report::FailsafeStatus> status() const;

private:
    /// A machine that may hold a controller's value.
    struct Debt {
        modbus::UnitId machine{};
        std::shared_ptr<Writer::Securing> securing = std::make_shared<Writer::Securing>();
        std::shared_ptr<void> under_way;
        TimePoint retry_at;
        bool complained = false;
    };

    struct Guard {
        Guard(Failsafes& owner, DevicePtr device, std::size_t index);

        const profile::Point& point() const { return device->point(index); }
        std::string name() const { return device->settings.name + '/' + point().name; }
        void owe(modbus::UnitId machine);

        DevicePtr device;
        std::size_t index;
        std::vector<Debt> debts;
        TimePoint last_write;
        FailsafeState state = FailsafeState::idle;
        std::string detail;
        std::string failure;  ///< the last on any of its machines, since it was armed
        std::uint64_t written = 0;
        Timer timer;
    };

    /// An armed one, apart from any configuration.
    struct Note {
        std::string name;
        modbus::UnitId machine{};
    };

    Guard* find(std::string_view name);
    void arm(const Note& note, std::string_view occasion);
    void inherit(Guard& heir, const Guard& old);
    void feed(Guard& guard, modbus::UnitId machine);
    void notice(modbus::UnitId unit, const router::Request& write, modbus::UnitId machine);
    void plan(Guard& guard);
    void fire(Guard& guard);
    void conclude(Guard& guard, modbus::UnitId machine, unsigned earlier_writes, Writer::Stage stage,
                  const std::optional<std::string>& failure);
    void follow();

    Clock& clock_;
    router::Router& router_;
    Store& store_;
    Writer& writer_;
    std::list<Guard> guards_;
    std::map<modbus::UnitId, router::WriteWatch> watches_;
    std::vector<Note> resting_;
    std::string doubt_;  // why all are to be armed
    bool enabled_ = true;
    bool stopped_ = false;
    bool debts_changed_ = false;
    std::function<void()> changed_;
    Timer follow_timer_;
};

}  // namespace coilgate::points
