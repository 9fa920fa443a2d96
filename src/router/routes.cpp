#include "router/routes.h"

#include "base/format.h"

namespace coilgate::router {
namespace {

Route to_unit(Route route, modbus::UnitId unit) {
    route.physical = route.logical = route.link->fixed_unit.value_or(unit);
    return route;
}

}  // namespace

Routes::Routes(ChannelContext& context)
    : context_(context), sweep_(context.clock, [this] {
          close_idle_hosts(context_.clock.now() - host_idle_time);
          if (!hosts_.empty()) sweep_.start(host_idle_time);
      }) {}

// By the device's path as written, and not by identity: adapters that were replugged may have swapped their
// nodes.
std::shared_ptr<Channel> Routes::channel_before(const config::Link& link) const {
    for (const auto& [identity, channel] : table_->channels) {
        if (channel->settings().address() == link.address()) return channel;
    }
    return nullptr;
}

void Routes::add_link(Table& table, const config::Link& link) {
    // Where a link listens is no address of its device, so no request that names a host comes to it.
    const bool dials = has_host(link.type) && !link.accept;
    const auto address = dials ? IpAddress::parse(link.host) : std::nullopt;
    const auto [slot, is_first] = table.channels.try_emplace(link.identity);
    std::shared_ptr<Channel>& channel = slot->second;
    if (is_first) {
        channel = channel_before(link);
        if (auto host = hosts_.extract({address.value_or(IpAddress{}), link.port}))
            channel = std::move(host.mapped());
        if (channel) channel->configure(link);
        if (!channel) channel = std::make_shared<Channel>(context_, link);
    }
    const Route& route = table.by_name[link.name] = {
        .channel = channel, .link = &link, .line = link.line, .timeout = link.timeout};
    table.names[channel.get()].push_back(link.name);
    if (!is_first || !dials) return;
    if (address) table.by_address[{*address, link.port}] = &route;
    if (!address) table.by_host_name.push_back(&route);
}

// A link that is switched off still says where its device is, for the deny rules that name it.
void Routes::add_switched_off(Table& table, const config::SwitchedOff& off) {
    table.off_links = off.links;
    for (const config::Link& link : table.off_links) {
        const auto shared = table.channels.find(link.identity);
        table.off_by_name[link.name] = {.channel = shared != table.channels.end()
                                                       ? shared->second
                                                       : std::make_shared<Channel>(context_, link),
                                        .link = &link};
    }
    for (const config::Unit& unit : off.units) {
        if (unit.link.empty()) {
            table.off_units.insert(unit.logical);
            continue;
        }
        Route& route = table.units[unit.logical] = table.off_by_name.at(unit.link);
        route.physical = unit.physical;
        route.logical = unit.logical;
        route.failover_writes = unit.failover_writes;
        if (unit.failover) route.failover = &table.units.at(*unit.failover);
    }
}

void Routes::configure(const config::Config& config) {
    auto table = std::make_shared<Table>();
    table->links = config.links;
    table->direct.late_hold = table->direct.timeout;  // a link's default
    table->direct.timeout = config.gateway.direct_timeout;
    for (const config::Link& link : table->links) add_link(*table, link);
    for (const config::Unit& unit : config.units) {
        const Route& link = table->by_name.at(unit.link);
        table->units[unit.logical] = {link.channel,
                                      link.link,
                                      unit.physical,
                                      unit.logical,
                                      unit.line,
                                      unit.timeout,
                                      unit.min_request_interval,
                                      unit.health,
                                      unit.failover_writes,
                                      nullptr,
                                      true};
    }
    for (const config::Unit& unit : config.units) {
        if (unit.failover) table->units.at(unit.logical).failover = &table->units.at(*unit.failover);
    }
    add_switched_off(*table, config.switched_off);
    table.swap(table_);
    for (const auto& [identity, channel] : table->channels) {
        if (table_->names.contains(channel.get())) continue;
        channel->close({Failure::unreachable, "the link was removed"});
        if (channel->stats().channel == channel.get()) context_.diagnostics.forget(channel->stats().name);
    }
    list_units();
}

/// Mapped units are in the diagnostics from the start, and leave them with their mapping.
void Routes::list_units() {
    for (const auto& [identity, channel] : table_->channels) {
        std::erase_if(channel->stats().units, [&, own = channel.get()](const auto& entry) {
            const auto route = table_->units.find(entry.first.logical);
            return entry.first.mapped &&
                   (route == table_->units.end() || !route->second.mapped ||
                    route->second.channel.get() != own || route->second.physical != entry.first.physical);
        });
    }
    for (const auto& [logical, route] : table_->units) {
        if (!route.mapped) continue;
        const auto stats =
            context_.diagnostics.unit(route.channel->stats(), {logical, route.physical, true}, *route.link);
        if (!stats) continue;
        stats->link = route.link->name;
        stats->line = route.line;
        stats->failover = route.failover != nullptr ? std::optional(route.failover->logical) : std::nullopt;
    }
}

void Routes::close(const Result& result) {
    for (const auto& [identity, channel] : table_->channels) channel->close(result);
    for (const auto& [host, channel] : hosts_) channel->close(result);
}

const Route* Routes::link(const std::string& name) const {
    const auto found = table_->by_name.find(name);
    return found == table_->by_name.end() ? nullptr : &found->second;
}

const Route* Routes::any_link(const std::string& name) const {
    const auto found = table_->off_by_name.find(name);
    return found == table_->off_by_name.end() ? link(name) : &found->second;
}

const Route* Routes::unit(modbus::UnitId logical) const {
    const auto found = table_->units.find(logical);
    return found == table_->units.end() ? nullptr : &found->second;
}

bool Routes::maps(modbus::UnitId logical) const {
    const Route* route = unit(logical);
    return route != nullptr && (route->link->enabled || route->failover != nullptr);
}

std::string Routes::why_none(modbus::UnitId logical) const {
    if (table_->off_units.contains(logical)) return fmt::format("unit {} is switched off", number(logical));
    return fmt::format("no unit has the logical ID {}", number(logical));
}

std::span<const std::string> Routes::names(const Channel* channel) const {
    const auto found = table_->names.find(channel);
    if (found == table_->names.end()) return {};
    return found->second;
}

std::optional<Route> Routes::find(const Target& target, modbus::UnitId unit) const {
    if (target.kind == Target::units) {
        if (const auto mapped = table_->units.find(unit); mapped != table_->units.end())
            return mapped->second;
        if (table_->off_units.contains(unit)) return std::nullopt;
    }
    const Route* route = link(target.name);
    return route != nullptr ? std::optional(to_unit(*route, unit)) : std::nullopt;
}

const Route* Routes::link_to(const Endpoint& host) const {
    if (const auto found = table_->by_address.find(host); found != table_->by_address.end())
        return found->second;
    for (const Route* route : table_->by_host_name) {
        const auto addresses = route->channel->addresses();
        if (route->link->port == host.port && !addresses.empty() && addresses.front() == host.address)
            return route;
    }
    return nullptr;
}

Route Routes::find(const Endpoint& host, modbus::UnitId unit) const {
    // While a channel of the host's own has work, a request that took another could overtake that work.
    const auto open = hosts_.find(host);
    const bool busy = open != hosts_.end() && !open->second->idle();
    if (const Route* route = busy ? nullptr : link_to(host)) return to_unit(*route, unit);
    return to_unit({.channel = open != hosts_.end() ? open->second : nullptr,
                    .link = &table_->direct,
                    .timeout = table_->direct.timeout},
                   unit);
}

bool Routes::connect(Route& route, const Endpoint& host) {
    if (route.channel) return true;
    if (hosts_.size() >= most_hosts) close_idle_hosts(TimePoint::max());
    if (hosts_.size() >= most_hosts) return false;
    config::Link settings = table_->direct;
    settings.host = host.address.to_string();
    settings.port = host.port;
    route.channel = hosts_[host] = std::make_shared<Channel>(context_, settings);
    if (!sweep_.running()) sweep_.start(host_idle_time);
    return true;
}

void Routes::close_idle_hosts(TimePoint unused_since) {
    std::erase_if(hosts_, [&](const auto& entry) {
        const std::shared_ptr<Channel>& channel = entry.second;
        return channel.use_count() == 1 &&
               channel->last_used() <= unused_since;  // each job holds its channel
    });
}

}  // namespace coilgate::router
