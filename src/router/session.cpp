#include "router/session.h"

#include "router/router.h"

namespace coilgate::router {

Session::Session(Router& router, rules::Caller caller)
    : router_(router), origin_(std::make_shared<Origin>(Origin{std::move(caller)})) {}

Session::~Session() { router_.cancel(*origin_, std::nullopt); }

Session::Ticket Session::submit(Request request, Callback callback) {
    return router_.submit(origin_, std::move(request), std::move(callback));
}

void Session::cancel(Ticket ticket) { router_.cancel(*origin_, ticket); }

void Session::withdraw(const Result& result) { router_.withdraw(*origin_, result); }

bool Session::maps(modbus::UnitId logical) const { return router_.routes().maps(logical); }

}  // namespace coilgate::router
