// The core's view of the outside. A link pulls each request at the moment that it can send it, so whatever
// waits stays in the core, where deadlines, fairness and shared reads apply.
#pragma once

#include <cerrno>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "base/freshness.h"
#include "base/ip.h"
#include "config/model.h"
#include "modbus/read_span.h"
#include "router/request.h"

namespace coilgate::router {

/// One request on the wire. It stays valid until the link finishes it, or is destroyed.
struct Exchange {
    modbus::UnitId unit{};
    const modbus::Pdu& pdu;
    modbus::LineSettings line;
    Duration reply_window{};  ///< the timeout and `late_hold`: for so long after sending, a reply may come
    Duration late_hold{};
    bool broadcast = false;
    TimePoint deadline;
    std::optional<modbus::UnitId> pin;  ///< as in a Request, for a far gateway
    // Set by take():
    Duration wait{};        ///< for the reply to begin
    bool uncached = false;  ///< a cache at the far end must not answer it
};

/// What a link knows about a failure beside its kind.
struct Aftermath {
    bool idle_close = false;  ///< the device may have closed a used connection before it saw the request
};

/// A link's side of its queue. No call leads back into the link but for wake().
class Feed {
public:
    /// The request whose turn it is, or null. Valid until the link next returns to the event loop.
    virtual Exchange* peek() = 0;
    /// Takes what peek() has just returned, and gives what to send: that, or a wider read of the same unit.
    /// It counts as sent from here on, and must be finished.
    [[nodiscard]] virtual Exchange& take(Exchange& exchange) = 0;
    virtual void finish(Exchange& exchange, const Result& result, Aftermath aftermath = {}) = 0;
    /// In place of take(): a late reply would pass for that of this request, so peek() leaves out its device
    /// until then.
    virtual void postpone(Exchange& exchange, TimePoint until) = 0;
    /// A late reply has come. Whatever was postponed is offered again.
    virtual void resume() = 0;
    /// A reply that the link has passed on may have been another request's.
    virtual void distrust_replies() = 0;
    /// The link could not be opened. It tries again at the next wake().
    virtual void unreachable(int error, const std::string& reason) = 0;
    /// The link's host name has these addresses, and everything goes to the first from now on.
    virtual void located(std::span<const IpAddress> addresses) = 0;
    /// The link's device has dialled in from there, or has gone.
    virtual void dialled_in(const std::optional<IpAddress>& from) = 0;
    /// How many exchanges have ended with a reply.
    virtual std::uint64_t replies() const = 0;

protected:
    ~Feed() = default;
};

/// What a link that only listens has heard.
struct Hearing {
    struct Span {
        modbus::UnitId unit{};
        modbus::ReadSpan span;
        Duration age{};
    };

    std::string error;  ///< why the port cannot be opened
    std::vector<Span> spans;
    std::uint64_t requests = 0;
    std::uint64_t replies = 0;
    std::uint64_t doubtful = 0;  ///< replies that were not taken
    std::uint64_t noise = 0;     ///< bytes
};

/// A link on a line that has another master. It takes nothing from its feed.
class Ear {
public:
    /// The answer to a read, from what was heard.
    virtual Result recall(modbus::UnitId unit, modbus::ReadSpan span) const = 0;
    /// Whether any value of the unit is still good.
    virtual bool hears(modbus::UnitId unit) const = 0;
    virtual Hearing hearing() const = 0;

protected:
    ~Ear() = default;
};

class Link {
public:
    virtual ~Link() = default;
    /// Null unless it only listens.
    virtual const Ear* ear() const { return nullptr; }
    /// There may be something to take. The link looks later, never within this call.
    virtual void wake() = 0;
    /// Whether it is waiting for a connection, and has none.
    virtual bool connecting() const = 0;
    /// The result of a request that could not wait until it has connected.
    virtual Result still_connecting() const {
        return {Failure::unreachable, "the link is still connecting", ETIMEDOUT};
    }
};

class Network {
public:
    /// No addresses, and the reason, if the name has none.
    using Found = std::function<void(std::vector<IpAddress> addresses, std::string reason)>;

    virtual ~Network() = default;
    /// The link does not call `feed` within this call, nor when it is destroyed.
    virtual std::unique_ptr<Link> open(const config::Link& link, Feed& feed) = 0;
    /// Calls `found` once, and never within this call. Dropping the handle cancels that.
    virtual std::shared_ptr<void> resolve(const std::string& name, std::uint16_t port,
                                          const Freshness& freshness, Found found) = 0;
    /// Null if the links with that host name have addresses that are as fresh as can be had. Otherwise it
    /// calls `done` when they have, unless the handle is dropped.
    virtual std::shared_ptr<void> confirm(const std::string& /*name*/, const Freshness& /*freshness*/,
                                          const std::function<void()>& /*done*/) {
        return nullptr;
    }
};

}  // namespace coilgate::router
