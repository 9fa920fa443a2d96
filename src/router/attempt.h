// One try of a request on one route. Its channel moves it from state to state.
#pragma once

#include <list>
#include <map>
#include <optional>
#include <tuple>

#include "base/pinned.h"
#include "router/habits.h"
#include "router/link.h"
#include "router/route.h"

namespace coilgate::router {

class Attempt;
class Job;
struct Device;
struct Origin;

/// The five bytes of a read request, as one number.
using ReadKey = std::uint64_t;

inline ReadKey key_of(modbus::ReadSpan span) {
    return ReadKey{span.function} << 32 | ReadKey{span.first} << 16 | span.count();
}
inline modbus::ReadSpan span_of(ReadKey key) {
    const auto first = static_cast<std::uint32_t>(key >> 16 & 0xFFFF);
    return {static_cast<std::uint8_t>(key >> 32), first, first + static_cast<std::uint32_t>(key & 0xFFFF)};
}

/// The queued reads that may share an exchange, by device, request, and the writes queued before them.
using SharedReads = std::multimap<std::tuple<const Device*, ReadKey, std::uint64_t>, Attempt*>;

class Attempt : public Exchange, Pinned {
public:
    /// A wait on the wire is cut short by the deadline, but not below this: the device is not at fault if the
    /// request was long in the queue.
    static constexpr Duration shortest_wait = 1s;

    /// made → queued → sent → ended. A retry goes back to queued, and any state may end.
    enum class State : std::uint8_t { made, queued, sent, ended };
    /// What has become of the request's bytes on this route.
    enum class Delivery : std::uint8_t {
        not_sent,
        handed_back,  ///< a far gateway got it, and has said that its device did not
        possible,
    };

    /// How it leaves time for a stand-in.
    struct Share {
        TimePoint end;           ///< when the stand-in is to be asked; the deadline if there is none
        bool gives_way = false;  ///< it must be over by then, and cannot go on beside the stand-in's attempt
        Duration least_wait = shortest_wait;  ///< for its reply, however late it is sent
    };

    /// `job` is null for a channel's own check of a device. `routes` keeps alive what the route points to.
    Attempt(const Request& request, Job* job, Route route, std::shared_ptr<const void> routes, Share share,
            std::optional<modbus::UnitId> far_pin = {});

    const Request& request;
    Job* const job;
    const Origin* const origin;  ///< the job's
    const Route route;
    const std::shared_ptr<const void> routes;
    const Share share;

    /// Only for a read that its device's Habits have noted.
    std::optional<Habits::Asking> asked_before;

    State state() const { return state_; }
    bool is_under_way() const { return state_ == State::queued || state_ == State::sent; }
    Delivery delivery() const { return delivery_; }
    bool writes() const { return request.writes(); }
    ReadKey read_key() const { return key_of(span()); }
    modbus::ReadSpan span() const { return modbus::ReadSpan::of(pdu); }
    /// Once it has been queued.
    Device& device() const { return *device_; }
    TimePoint sent_at() const { return sent_at_; }
    /// How many writes to its unit had ended when it was sent.
    std::uint64_t version() const { return version_; }
    bool has_retries() const { return retries_ < route.link->retries; }
    bool has_reconnected() const { return reconnected_; }
    bool goes_singly() const { return singly_; }
    /// The next read that shares its exchange, or null.
    Attempt* rider() const { return rider_; }

    /// How long it may wait for its reply if it is sent now.
    Duration patience(TimePoint now) const;

    /// Whether it was sent with less patience than it would have had without a stand-in.
    bool was_cut_short() const {
        return share.gives_way && delivery_ != Delivery::not_sent && wait > Duration::zero() &&
               wait < whole_wait(sent_at_);
    }

    void queue_for(Device& device);
    void send(TimePoint now, std::uint64_t version);
    /// Its exchange is over. Returns its rider, which is no longer its own.
    Attempt* land(const Result& result);
    /// Uses up one of the link's `retries`.
    void retry();
    /// The merged read that it was a part of has failed, which uses up nothing.
    void go_singly() {
        state_ = State::queued;
        singly_ = true;
    }
    /// The one further try after an idle connection was found closed.
    void reconnect();
    void end() { state_ = State::ended; }
    void take_along(Attempt& rider) { rider_ = &rider; }

private:
    friend class Queue;
    /// Where the queue has it. Only the queue uses this.
    struct Seat {
        std::list<Attempt*>::iterator in_lane;
        std::optional<SharedReads::iterator> offer;
    };

    Duration whole_wait(TimePoint now) const;

    State state_ = State::made;
    Delivery delivery_ = Delivery::not_sent;
    bool reconnected_ = false;
    bool singly_ = false;
    std::uint32_t retries_ = 0;
    Device* device_ = nullptr;
    TimePoint sent_at_;
    std::uint64_t version_ = 0;
    Attempt* rider_ = nullptr;
    Seat seat_;
};

}  // namespace coilgate::router
