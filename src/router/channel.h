// One line, or one host and port: its link, its queue, and what is known of its devices.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <vector>

#include "base/clock.h"
#include "base/log.h"
#include "router/cache.h"
#include "router/device.h"
#include "router/diagnostics.h"
#include "router/link_hosts.h"
#include "router/next_step.h"
#include "router/queue.h"

namespace coilgate::router {

/// Whoever gives attempts to channels.
class Dispatcher {
public:
    /// The attempt has left its channel, with this result.
    virtual void returned(Attempt& attempt, const Result& result) = 0;
    /// The addresses of some link have changed. Returns the result if it must not go there.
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
    LinkHosts hosts{};
    Diagnostics diagnostics{};
    log::Limiter health_log{"units that fail and recover"};
};

class Channel final : public Feed, Pinned {
public:
    /// A link that is switched off gets a channel that only follows its host's addresses, and must be given
    /// no attempt.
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
    /// Also those that its host name has had before. Empty if its host is no name.
    std::span<const IpAddress> addresses_ever() const { return context_.hosts.ever_had(settings_.host); }
    /// Where its device has dialled in from, while that is connected.
    const std::optional<IpAddress>& caller() const { return caller_; }
    /// Null unless its link only listens.
    const Ear* ear() const { return link_ ? link_->ear() : nullptr; }
    bool has_host_name() const { return has_host_name_; }
    bool has_writes() const { return all_writes_.open > 0; }
    ConnectionStats& stats() const { return *stats_; }
    /// Null while diagnostics are off, or full.
    std::shared_ptr<UnitStats> stats_of(const Route& route) const;
    bool is_offline(modbus::UnitId physical, const modbus::LineSettings& line) const;
    bool connecting() const { return link_ && link_->connecting(); }
    Result still_connecting() const { return link_->still_connecting(); }
    bool is_behind_own_write(const Attempt& read) const { return queue_.behind_own_write(read); }
    /// Whether it waits behind no other exchange, and so for nothing but the link's opening or its pauses.
    bool is_next(const Attempt& attempt) const;
    bool idle() const { return queue_.empty() && flights_.empty() && all_writes_.open == 0; }
    TimePoint last_used() const { return last_used_; }

    Exchange* peek() override;
    Exchange& take(Exchange& exchange) override;
    void finish(Exchange& exchange, const Result& result, Aftermath aftermath) override;
    void postpone(Exchange& exchange, TimePoint until) override;
    void resume() override;
    void distrust_replies() override;
    void unreachable(int error, const std::string& reason) override;
    void located(std::span<const IpAddress> addresses) override;
    void dialled_in(const std::optional<IpAddress>& from) override;
    std::uint64_t replies() const override { return replies_; }

private:
    struct Writes {
        std::uint32_t open = 0;
        std::uint64_t queued = 0;
        std::uint64_t ended = 0;
    };

    /// The channel's own request, to tell a dead device from one that ignores some request, or to find that
    /// it is back. Or a merged read, whose parts ride with it.
    struct OwnRead {
        OwnRead(Request request, const Attempt& cause, Duration wait);

        Request request;
        Attempt attempt;
    };

    void open();
    Attempt* next_in_turn(TimePoint now);
    bool awaits_names(const Attempt& attempt);
    void leave_old_address();
    void drop_link(const Result& result);
    Device& device_for(const Route& route);
    Writes writes_to(modbus::UnitId unit) const;
    std::optional<Result> cached(const Attempt& attempt, const Device& device);
    Result overheard(const Ear& ear, const Attempt& attempt) const;
    void end_holds();
    bool tries_again(Attempt& attempt, const Result& result, Ending ending, TimePoint now);
    void judge(const Attempt& attempt, const Result& result, TimePoint now);
    void start_check(Device& device, const Attempt& cause, const modbus::Pdu& pdu);
    void end_check(const Attempt& check);
    bool lets_through(const Attempt& attempt, Device& device);
    bool can_afford_probe(const Attempt& attempt, const Device& device) const;
    void check_before(const Attempt& write);
    void report(const Device& device, bool was_offline, const Result& result, TimePoint now);
    void report_quirk(const Result& result, TimePoint now);
    void leave(Attempt& attempt);

    /// Takes the read out of the queue, with those that it can be merged with. Null if there are none, and it
    /// stays.
    Attempt* merge(Attempt& leader, TimePoint now);
    void finish_merged(Attempt& merged, const Result& result, TimePoint now);
    void serve_from_cache(const Device& device, modbus::ReadSpan fetched);
    void count_if_mergeable(const Attempt& read, TimePoint now);

    using Verdict = std::function<std::optional<Result>(Attempt&)>;
    /// Returns each queued attempt for which `verdict` gives a result.
    void turn_away(const Verdict& verdict);

    ChannelContext& context_;
    config::Link settings_;
    std::shared_ptr<ConnectionStats> stats_;
    std::vector<IpAddress> addresses_;
    std::optional<IpAddress> caller_;
    std::uint64_t replies_ = 0;
    modbus::Quirks reported_quirks_;
    bool has_host_name_ = false;
    bool moved_ = false;  // the link may still be connected to an address that its name has lost
    /// The version of the links' hosts that the queue has passed the rules with.
    std::uint64_t judged_hosts_ = 0;
    std::shared_ptr<void> confirming_;
    Timer move_timer_{context_.clock, [this] { leave_old_address(); }};
    std::optional<Result> closed_;
    TimePoint last_used_;
    Queue queue_;
    std::vector<Attempt*> flights_;
    std::map<std::pair<modbus::UnitId, modbus::LineSettings>, Device> devices_;
    std::map<modbus::UnitId, Writes> unit_writes_;
    Writes all_writes_;
    std::list<OwnRead> checks_;
    std::list<OwnRead> merges_;
    Timer hold_timer_;
    std::unique_ptr<Link> link_;
};

}  // namespace coilgate::router
