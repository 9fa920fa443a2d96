#include "doors/modbus/server.h"

#include <algorithm>
#include <utility>

namespace coilgate::listeners {

std::function<router::Terms()> terms_of(const config::Listener& settings) {
    return [&settings] {
        return router::Terms{settings.policy, router::Target{router::Target::units, settings.link}};
    };
}

router::Request request_of(const config::Listener& settings, modbus::UnitId unit, const modbus::Pdu& pdu,
                           TimePoint arrived) {
    return {{router::Target::units, settings.link}, unit, pdu, arrived + settings.deadline, settings.policy};
}

bool goes_unanswered(const config::Listener& settings, modbus::UnitId unit, const router::Result& result) {
    return result.broadcast && unit == modbus::broadcast_unit && !settings.broadcast_reply;
}

Server::Server(const Context& context, rules::Caller caller)
    : context_(context),
      name_(caller.to_string()),
      session_(context.router, std::move(caller), terms_of(context.settings)) {}

void Server::input_ended(std::function<void()> progressed) {
    progressed_ = std::move(progressed);
    session_.stop_queueing_writes(context_.clock.now() - prompt_end);
}

router::Session::Ticket Server::submit(modbus::UnitId unit, const modbus::Pdu& pdu, TimePoint arrived,
                                       router::Callback callback) {
    ++requests_;
    router::Request request = request_of(context_.settings, unit, pdu, arrived);
    const io::Pipe& pipe = context_.pipe;
    // The end of the stream may be waiting right behind the request.
    if (request.writes() && (progressed_ || pipe.hung_up())) {
        const TimePoint now = context_.clock.now();
        session_.stop_queueing_writes(progressed_ ? TimePoint::min() : now - prompt_end);
        const bool given_up = pipe.was_reset() || std::max(now - arrived, pipe.silent_for()) > prompt_end;
        if (given_up) request.deadline = arrived;  // so it expires unsent
    }
    return session_.submit(std::move(request), std::move(callback));
}

}  // namespace coilgate::listeners
