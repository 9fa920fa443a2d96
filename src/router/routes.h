// Which channel, and which device on it, a request goes to.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "router/channel.h"

namespace coilgate::router {

class Routes : Pinned {
public:
    static constexpr std::size_t most_hosts = 1024;
    /// The channel to a host that requests name is closed after between one and two such spans without use.
    static constexpr Duration host_idle_time = 30s;

    explicit Routes(ChannelContext& context);

    /// Channels that both configurations have keep their queues, connections and health.
    void configure(const config::Config& config);
    /// Fails everything that is in a channel.
    void close(const Result& result);

    /// Keeps alive what the routes that are found now point to.
    std::shared_ptr<const void> keep() const { return table_; }

    /// For a target that is not a host.
    std::optional<Route> find(const Target& target, modbus::UnitId unit) const;
    /// The route to a host. Its channel is null unless one is open: see connect().
    Route find(const Endpoint& host, modbus::UnitId unit) const;
    /// Gives that route its channel. Fails if too many are busy.
    bool connect(Route& route, const Endpoint& host);

    /// Null if there is none.
    const Route* link(const std::string& name) const;
    /// The same, among those that are switched off too.
    const Route* any_link(const std::string& name) const;
    /// Null if it is not mapped.
    const Route* unit(modbus::UnitId logical) const;
    /// Why find() has no route for that logical ID.
    std::string why_none(modbus::UnitId logical) const;
    /// The names of the links that make up a channel.
    std::span<const std::string> names(const Channel* channel) const;
    bool maps(modbus::UnitId logical) const;

private:
    struct Table {
        std::vector<config::Link> links;
        config::Link direct;                                       // the options for a host that no link has
        std::map<std::string, std::shared_ptr<Channel>> channels;  // by identity
        std::map<std::string, Route> by_name;
        std::map<modbus::UnitId, Route> units;
        std::map<const Channel*, std::vector<std::string>> names;
        std::map<Endpoint, const Route*> by_address;
        std::vector<const Route*> by_host_name;
        // Switched off:
        std::vector<config::Link> off_links;
        std::map<std::string, Route> off_by_name;
        std::set<modbus::UnitId> off_units;  // by their own sections
    };

    std::shared_ptr<Channel> channel_before(const config::Link& link) const;
    void add_link(Table& table, const config::Link& link);
    void add_switched_off(Table& table, const config::SwitchedOff& off);
    void list_units();
    const Route* link_to(const Endpoint& host) const;
    void close_idle_hosts(TimePoint unused_since);

    ChannelContext& context_;
    std::shared_ptr<Table> table_ = std::make_shared<Table>();
    std::map<Endpoint, std::shared_ptr<Channel>> hosts_;
    Timer sweep_;
};

}  // namespace coilgate::router
