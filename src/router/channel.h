// One line, or one host and port: its link, its queue, and what is known of its devices.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <vector>

#include "base/log.h"
#include "router/cache.h"
#include "router/device.h"
#include "router/queue.h"

namespace coilgate::router {

/// Whoever gives jobs to channels.
class Dispatcher {
public:
    /// The job has left its channel, with this result.
    virtual void returned(Job& job, const Result& result) = 0;
    /// The address of the job's channel has changed. Returns the result if the job must not go there.
    virtual std::optional<Result> objection(const Job& job) = 0;

protected:
    ~Dispatcher() = default;
};

/// What all channels have in common.
struct ChannelContext {
    Clock& clock;
    Network& network;
    Dispatcher& dispatcher;
    Cache cache{};
    Diagnostics diagnostics{};
    log::Limiter health_log{"units that fail and recover"};
};

class Channel final : public Feed, Pinned {
public:
    /// A wait on the wire is cut short by the deadline, but not below this: the device is not at fault if the
    /// request was long in the queue.
    static constexpr Duration shortest_wait = 1s;

    Channel(ChannelContext& context, config::Link settings);
    ~Channel();

    /// Replaces the link if its connection's options have changed. The queue stays.
    void configure(const config::Link& settings);
    /// Fails what is under way, and whatever comes later.
    void close(const Result& result);

    /// The job comes back through Dispatcher::returned, possibly within this call.
    void submit(Job& job);
    /// Takes back a job that is still queued.
    void withdraw(Job& job);

    /// Between the two, once it is the origin's turn, the device gets no request but that origin's.
    void reserve(const Route& route, const Origin& origin);
    void release(const Route& route, const Origin& origin);

    /// From the one call to the other nothing is served from the unit's cache, and nothing older ever again.
    void write_begins(modbus::UnitId unit);
    void write_ends(modbus::UnitId unit);

    const config::Link& settings() const { return settings_; }
    /// The first is the one in use. Empty on a serial line, and while a host name has not been resolved.
    std::span<const IpAddress> addresses() const { return addresses_; }
    ConnectionStats& stats() const { return *stats_; }
    /// Null while diagnostics are off, or full.
    std::shared_ptr<UnitStats> stats_of(const Route& route) const;
    bool is_offline(modbus::UnitId physical, const modbus::LineSettings& line) const;
    bool connecting() const { return link_ && link_->connecting(); }
    Result still_connecting() const { return link_->still_connecting(); }
    bool idle() const { return queue_.empty() && flights_.empty() && writes_ == 0; }
    TimePoint last_used() const { return last_used_; }

    Exchange* peek() override;
    void take(Exchange& exchange) override;
    void finish(Exchange& exchange, const Result& result, Aftermath aftermath) override;
    void unreachable(int error, const std::string& reason) override;
    void located(std::span<const IpAddress> addresses) override;

private:
    struct Writes {
        std::uint32_t open = 0;
        std::uint64_t queued = 0;
        std::uint64_t ended = 0;
    };

    void open();
    void drop_link(const Result& result);
    Device& device_for(const Route& route);
    Writes writes_to(modbus::UnitId unit) const;
    const modbus::Pdu* cached(const Job& job) const;
    void hold(Job& job, TimePoint now);
    void end_holds();
    bool retry(Job& job, Aftermath aftermath, TimePoint now);
    void judge(const Job& job, const Result& result, TimePoint now);
    void start_check(const Job& failed);
    void report(const Device& device, Health::State before, const Result& result, TimePoint now);
    void leave(Job& job);

    /// Returns each queued job for which `verdict` gives a result.
    template <typename Verdict>
    void turn_away(Verdict verdict);

    ChannelContext& context_;
    config::Link settings_;
    std::shared_ptr<ConnectionStats> stats_;
    std::vector<IpAddress> addresses_;
    std::optional<Result> closed_;
    TimePoint last_used_;
    Queue queue_;
    std::vector<Job*> flights_;
    std::map<std::pair<modbus::UnitId, modbus::LineSettings>, Device> devices_;
    std::map<modbus::UnitId, Writes> unit_writes_;
    std::size_t writes_ = 0;
    std::function<void(Job&)> no_alarm_;
    std::list<Job> checks_;  // repeats of last good reads, which go before the queue
    Timer hold_timer_;
    std::unique_ptr<Link> link_;
};

}  // namespace coilgate::router
