// The running gateway: the core with its doors, under one configuration at a time.
#pragma once

#include <memory>
#include <vector>

#include "doors/bacnet/door.h"
#include "doors/modbus/listener.h"
#include "doors/mqtt/door.h"
#include "doors/mqtt/topics.h"
#include "doors/peers/peers.h"
#include "io/interface_watch.h"
#include "links/network.h"
#include "points/points.h"
#include "router/router.h"

namespace coilgate::app {

class Gateway : Pinned {
public:
    /// What the requests under way get to finish, at shutdown.
    static constexpr Duration stop_grace = 2s;

    explicit Gateway(io::Loop& loop);

    /// All or nothing: throws std::runtime_error if a port cannot be opened, and then nothing has
    /// changed.
    /// `last_step` may throw too, and runs when nothing else can fail any more.
    void configure(const config::Config& config, const std::function<void()>& last_step);
    /// Calls back once each serial listener has tried its device.
    void when_open(const std::function<void()>& then);
    /// Answers what is pending, signs off at the broker, and calls back.
    /// `other_doors_busy` says whether those that are not its own still owe an answer.
    void stop(std::function<bool()> other_doors_busy, std::function<void()> stopped);

    router::Router& router() { return router_; }
    const router::Router& router() const { return router_; }
    points::Points& points() { return points_; }
    const points::Points& points() const { return points_; }
    std::optional<report::BufferStatus> buffer() const { return topics_.buffer(); }
    const mqtt::Client& broker() const { return mqtt_.client(); }
    const peers::Peers& peers() const { return peers_; }
    listeners::Condition condition(const config::Listener& settings) const;

private:
    using Listeners = std::vector<std::unique_ptr<listeners::Listener>>;

    void wait_for(const std::function<bool()>& condition, Duration limit, const std::function<void()>& then);
    void sweep();
    void watch_interfaces(const config::Config& config);
    listeners::Listener* find(const config::Listener& settings) const;
    bool busy() const;

    io::Loop& loop_;
    io::Resolver resolver_{loop_};
    peers::BrokerRelay relay_{loop_};
    io::Reception reception_{loop_};
    links::Network network_{loop_, resolver_, relay_.hub(), reception_};
    router::Router router_{loop_, network_};
    mqtt::Door mqtt_{loop_, resolver_, router_};
    peers::Peers peers_{loop_, relay_, mqtt_.client(), router_};
    points::Points points_{loop_, router_};
    points::Topics topics_{loop_, mqtt_.client(), points_.store(), points_.writer()};
    bacnet::Door bacnet_{loop_, points_};
    Listeners listeners_;
    Listeners retired_;  // removed by a reload, and still answering what they had taken
    std::optional<io::InterfaceWatch> interfaces_;
    Timer sweep_timer_;
    std::function<void()> waiting_;
    Timer wait_timer_;
};

}  // namespace coilgate::app
