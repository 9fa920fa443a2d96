#include "router/job.h"

#include <utility>

namespace coilgate::router {

Job::Job(Clock& clock, std::function<void(Job&)>& on_alarm, std::uint64_t ticket,
         std::shared_ptr<Origin> origin, Request request, Callback callback)
    : ticket(ticket),
      origin(std::move(origin)),
      request(std::move(request)),
      callback_(std::move(callback)),
      alarm_(clock, [this, &on_alarm] { on_alarm(*this); }) {
    alarm_.start_at(this->request.deadline);
}

const Route* Job::stand_in() const {
    const Route& route = attempt_->route;
    const bool changes_device = request.writes() || request.purpose == Purpose::reserve;
    if (changes_device && route.failover_writes == config::FailoverWrites::never) return nullptr;
    const Route* next = route.failover;
    while (next != nullptr && !next->is_open_to(request)) next = next->failover;
    return next;
}

void Job::admit(Admission admission) {
    admission_ = std::move(admission);
    state_ = State::held;
    aim_at(admission_->first, request.pin);
}

void Job::aim_at(Route route, std::optional<modbus::UnitId> far_pin) {
    sent_earlier_ = was_sent();
    attempt_.emplace(request, this, std::move(route), far_pin);
}

void Job::start_attempt(std::shared_ptr<UnitStats> stats) {
    state_ = State::attempting;
    stats_ = std::move(stats);
}

void Job::linger(TimePoint until) {
    state_ = State::lingering;
    alarm_.start_at(until);
}

void Job::abandon() {
    if (answer_ == Answer::awaited) answer_ = Answer::unwanted;
    callback_ = {};
    if (!is_on_the_wire()) stats_.reset();  // no fault of the unit's
}

Callback Job::give_answer() {
    answer_ = Answer::given;
    alarm_.stop();
    return std::exchange(callback_, {});
}

void Job::finish() {
    state_ = State::done;
    alarm_.stop();
}

}  // namespace coilgate::router
