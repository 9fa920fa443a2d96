// The devices that publish one JSON state: when one is due, and what becomes of it until the broker has it.
#pragma once

#include <list>
#include <map>

#include "doors/mqtt/receipt.h"
#include "io/broker/client.h"
#include "io/buffer/backlog.h"
#include "io/worker.h"
#include "points/store.h"

namespace coilgate::points {

class States final : Observer, Pinned {
public:
    /// How long a state that an earlier run has left may wait for the first poll to replace it.
    static constexpr Duration first_wait = 2s;

    States(io::Loop& loop, mqtt::Client& client, Store& store);
    /// Waits until the buffer is written.
    ~States();

    void configure(const std::string& prefix, const std::vector<DevicePtr>& devices);
    void configure(const config::Buffer& settings);

    void connected();
    /// Each present state is published again.
    void renew();
    /// Whether the broker may still have a state from before this connection.
    bool catching_up() const;
    std::optional<mqtt::Outgoing> next();
    std::optional<mqtt::Outgoing> next_history();
    void settled(Receipt receipt, mqtt::Fate fate);

    bool has_buffer() const { return buffering_ != nullptr; }
    std::optional<report::BufferStatus> buffer() const;

private:
    using Ticket = buffer::Backlog::Ticket;

    struct Shown {
        Quality quality = Quality::unknown;
        std::optional<profile::Value> value;
    };

    struct Entry {
        Entry(States& owner, DevicePtr subject);

        DevicePtr device;
        config::Publishing publishing;
        std::uint32_t id;
        TimePoint first_by;
        std::optional<TimePoint> read_at;
        bool touched = false;  ///< a point may differ from what is shown

        // The present state:
        std::vector<Shown> shown;
        std::string body;  ///< empty before the first
        buffer::Stamp stamp;
        std::optional<TimePoint>
            taken_from;  ///< the read; nothing for one that only says that nothing is known
        TimePoint taken_at;
        Ticket ticket = 0;  ///< while the backlog holds it
        bool due = false;
        bool in_flight = false;
        bool was_sent = false;
        bool renewed = false;  ///< on this connection

        Timer timer;
        Timer retry_timer;
    };

    struct Buffering {
        Buffering(States& owner, const config::Buffer& settings);

        io::Worker worker;
        buffer::Backlog backlog;
    };

    void point_changed(const Device& device, std::size_t index) override;
    void device_changed(const Device& device) override { point_changed(device, 0); }
    void polled(const Device& device) override;
    void cycle_ended(const Device& device) override;

    Entry* find(const Device& device);
    static bool has_news(const Entry& entry);
    void consider(Entry& entry);
    void take(Entry& entry);
    void retire(Entry& entry);
    void make_due(Entry& entry);

    io::Loop& loop_;
    mqtt::Client& client_;
    Store& store_;
    std::string prefix_;
    std::map<std::string, Entry, std::less<>> entries_;
    std::string last_served_;
    std::uint32_t last_id_ = 0;
    std::unique_ptr<Buffering> buffering_;
    std::list<std::unique_ptr<Buffering>> closing_;
};

}  // namespace coilgate::points
