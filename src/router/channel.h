// One line, or one host and port: its link, its queue, and what is known of its devices.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <vector>

#include "base/clock.h"
#include "base/log.h"
#include "router/cache.h"
#include "router/device.h"
#include "router/diagnostics.h"
#include "router/next_step.h"
#include "router/queue.h"

namespace coilgate::router {

/// Whoever gives attempts to channels.
class Dispatcher {
public:
    /// The attempt has left its channel, with this result.
    virtual void returned(Attempt& attempt, const Result& result) = 0;
    /// The address of the attempt's channel has changed. Returns the result if it must not go there.
    virtual std::optional<Result> objection(const Attempt& attempt) = 0;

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

    /// The attempt comes back through Dispatcher::returned, possibly within this call.
    void submit(Attempt& attempt);
    /// Takes back an attempt that is still queued.
    void withdraw(Attempt& attempt);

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

    /// A repeat of a device's last good read, to tell a dead device from one that ignores some request.
    struct Check {
        Check(Request read, const Route& route, std::shared_ptr<const void> routes);

        Request read;
        std::shared_ptr<const void> routes;
        Attempt attempt;
    };

    void open();
    void drop_link(const Result& result);
    Device& device_for(const Route& route);
    Writes writes_to(modbus::UnitId unit) const;
    const modbus::Pdu* cached(const Attempt& attempt, const Device& device) const;
    void hold(const Attempt& attempt, TimePoint now);
    void end_holds();
    bool tries_again(Attempt& attempt, const Result& result, Ending ending, TimePoint now);
    void judge(const Attempt& attempt, const Result& result, TimePoint now);
    void start_check(const Attempt& failed);
    void report(const Device& device, Health::State before, const Result& result, TimePoint now);
    void leave(Attempt& attempt);

    /// Returns each queued attempt for which `verdict` gives a result.
    template <typename Verdict>
    void turn_away(Verdict verdict);

    ChannelContext& context_;
    config::Link settings_;
    std::shared_ptr<ConnectionStats> stats_;
    std::vector<IpAddress> addresses_;
    std::optional<Result> closed_;
    TimePoint last_used_;
    Queue queue_;
    std::vector<Attempt*> flights_;
    std::map<std::pair<modbus::UnitId, modbus::LineSettings>, Device> devices_;
    std::map<modbus::UnitId, Writes> unit_writes_;
    std::size_t writes_ = 0;
    std::list<Check> checks_;  // they go before the queue
    Timer hold_timer_;
    std::unique_ptr<Link> link_;
};

}  // namespace coilgate::router
