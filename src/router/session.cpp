#include "router/session.h"

#include "router/router.h"

namespace coilgate::router {

Session::Session(Router& router, rules::Caller caller, std::function<Terms()> terms)
    : router_(router), origin_(std::make_shared<Origin>(Origin{std::move(caller), std::move(terms)})) {}

Session::~Session() {
    origin_->terms = {};
    router_.cancel(*origin_, std::nullopt);
}

Session::Ticket Session::submit(Request request, Callback callback) {
    return router_.submit(origin_, std::move(request), std::move(callback));
}

void Session::cancel(Ticket ticket) { router_.cancel(*origin_, ticket); }

void Session::withdraw(const Result& result) { router_.withdraw(*origin_, result); }

void Session::stop_queueing_writes(TimePoint since) { router_.stop_queueing_writes(*origin_, since); }

bool Session::maps(modbus::UnitId logical) const { return router_.routes().maps(logical); }

std::vector<modbus::UnitId> Session::stand_ins(modbus::UnitId logical) const {
    std::vector<modbus::UnitId> chain;
    for (const Route* each = router_.routes().unit(logical); each != nullptr; each = each->failover)
        chain.push_back(each->logical);
    return chain;
}

bool Session::is_offline(modbus::UnitId logical) const {
    const Route* route = router_.routes().unit(logical);
    return route != nullptr &&
           (!route->link->enabled || route->channel->is_offline(route->physical, route->line));
}

bool Session::relays(modbus::UnitId logical) const {
    const Route* route = router_.routes().unit(logical);
    return route != nullptr && route->link->traits().relays;
}

}  // namespace coilgate::router
