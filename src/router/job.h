// A request on its way through the core.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <optional>
#include <tuple>

#include "base/clock.h"
#include "router/diagnostics.h"
#include "router/link.h"
#include "rules/rule.h"

namespace coilgate::router {

class Channel;
struct Device;
struct Job;
struct Origin;

/// One way to one device.
struct Route {
    std::shared_ptr<Channel> channel;
    const config::Link* link = nullptr;  ///< for its name and its options
    modbus::UnitId physical{};
    modbus::UnitId logical{};
    modbus::LineSettings line;
    Duration timeout{};
    Duration cache_for{};
    config::HealthLimits health;
    config::FailoverWrites failover_writes = config::FailoverWrites::never;
    const Route* failover = nullptr;
    bool mapped = false;  ///< by a `unit` section

    /// Only what names the device, which stays valid through a reload.
    Route device() const { return {.channel = channel, .physical = physical, .line = line}; }
    bool reaches(const Route& other) const {
        return channel == other.channel && physical == other.physical && line == other.line;
    }
};

/// The five bytes of a read request, as one number.
using ReadKey = std::uint64_t;

/// The queued reads that may share an exchange, by device, request, and the writes queued before them.
using SharedReads = std::multimap<std::tuple<const Device*, ReadKey, std::uint64_t>, Job*>;

struct Job : Exchange {
    enum class State : std::uint8_t {
        parked,  ///< not in any channel
        queued,
        sent,
        lingering,  ///< answered as lost, but a broker may still deliver it, so it keeps its place in the
                    ///< order
        done,
    };

    Job(Clock& clock, std::function<void(Job&)>& alarm) : timer(clock, [this, &alarm] { alarm(*this); }) {}

    bool writes() const { return !modbus::is_read(pdu.function()); }
    ReadKey read_key() const {
        return ReadKey{pdu.function()} << 32 | ReadKey{pdu.word(1)} << 16 | pdu.word(3);
    }
    /// Whether it may go to another route if this one fails before it is sent.
    bool may_fail_over() const {
        return route.failover != nullptr && ((!writes() && purpose != Purpose::reserve) ||
                                             route.failover_writes != config::FailoverWrites::never);
    }

    std::uint64_t ticket = 0;
    State state = State::parked;
    std::shared_ptr<Origin> origin;
    Callback callback;  ///< empty once it is answered, or nobody waits for the answer
    modbus::UnitId asked{};
    Target target;
    Purpose purpose = Purpose::request;
    rules::Action policy = rules::Action::deny;
    std::optional<Endpoint> named;  ///< the address of a `host` target
    Timer timer;
    std::list<Job>::iterator self;

    std::shared_ptr<const void> routes;  ///< keeps alive what the routes point to
    Route first;
    Route route;
    bool admitted = false;  ///< by the rules; not yet while its host name is being looked up
    bool relayed = false;
    bool answered = false;
    bool was_sent = false;                          ///< on any route
    bool sent_here = false;                         ///< on its present route
    std::optional<std::list<Job*>::iterator> turn;  ///< its place in the origin's sequencer
    std::shared_ptr<UnitStats> stats;  ///< of its present route, until its result there is counted

    // In a channel.
    TimePoint sent_at;
    Device* device = nullptr;
    std::uint32_t retries_left = 0;
    bool retried_idle_close = false;
    std::uint64_t version = 0;  ///< of its unit, when it was sent
    Job* rider = nullptr;       ///< the next job that shares its exchange
    std::list<Job*>::iterator place;
    std::optional<SharedReads::iterator> offer;
};

}  // namespace coilgate::router
