#include "router/attempt.h"

#include <algorithm>
#include <utility>

#include "router/device.h"
#include "router/job.h"

namespace coilgate::router {

Attempt::Attempt(const Request& request, Job* job, Route route, std::shared_ptr<const void> routes,
                 Share share, std::optional<modbus::UnitId> far_pin)
    : Exchange{.unit = route.physical,
               .pdu = request.pdu,
               .line = route.line,
               .reply_window = route.timeout + route.link->late_hold.value_or(route.timeout),
               .late_hold = route.link->late_hold.value_or(route.timeout),
               .deadline = request.deadline,
               .pin = far_pin},
      request(request),
      job(job),
      origin(job != nullptr ? job->origin.get() : nullptr),
      route(std::move(route)),
      routes(std::move(routes)),
      share(share) {}

Duration Attempt::whole_wait(TimePoint now) const {
    return std::min(route.timeout, std::max(deadline - now, share.least_wait));
}

Duration Attempt::patience(TimePoint now) const {
    if (!share.gives_way) return whole_wait(now);
    return std::min(whole_wait(now), std::max({share.end - now, std::min(shortest_wait, (deadline - now) / 2),
                                               device_->least_wait()}));
}

void Attempt::queue_for(Device& device) {
    device_ = &device;
    state_ = State::queued;
}

void Attempt::send(TimePoint now, std::uint64_t version) {
    state_ = State::sent;
    delivery_ = Delivery::possible;
    sent_at_ = now;
    version_ = version;
}

Attempt* Attempt::land(const Result& result) {
    if (result.unsent) delivery_ = Delivery::handed_back;
    return std::exchange(rider_, nullptr);
}

void Attempt::retry() {
    ++retries_;
    state_ = State::queued;
}

void Attempt::reconnect() {
    reconnected_ = true;
    state_ = State::queued;
}

}  // namespace coilgate::router
