#include "links/tcp/tcp_link.h"

#include <algorithm>

#include "links/network.h"
#include "links/reply_file.h"
#include "links/tcp/connection.h"

namespace coilgate::links {

TcpLink::TcpLink(Clock& clock, const config::Link& settings, io::Opener opener, router::Feed& feed,
                 OwedReplies& owed)
    : clock_(clock),
      settings_(settings),
      is_configured_(!settings.name.empty()),
      opener_(std::move(opener)),
      feed_(feed),
      owed_(owed),
      key_(LineKey::named(settings.address())),
      guard_(settings.quirks),
      outage_log_(settings.address()),
      pump_timer_(clock, [this] { pump(); }) {}

TcpLink::~TcpLink() = default;

bool TcpLink::connecting() const {
    return !connections_.empty() && std::ranges::none_of(connections_, &Connection::is_open);
}

TcpLink::Connection* TcpLink::free_connection(TimePoint now) {
    Connection* best = nullptr;
    TimePoint next = TimePoint::max();
    for (Connection& connection : connections_) {
        if (!connection.has_room()) continue;
        if (connection.free_at() > now) {
            next = std::min(next, connection.free_at());
        } else if (best == nullptr || connection.in_flight() < best->in_flight()) {
            best = &connection;
        }
    }
    if (best == nullptr && next != TimePoint::max()) pump_timer_.start_at(next);
    return best;
}

/// What the link before this one, or the gateway before this one, has left unanswered.
void TcpLink::inherit(TimePoint now) {
    has_inherited_ = true;
    if (!is_configured_ || settings_.max_in_flight > 1) return;
    owed_.inherit(key_, now);
    for (const OwedReply& reply : owed_.entries()) {
        if (reply.end() > now && reply.line.is(key_)) guard_.expect(reply.unit, reply.request(), reply.end());
    }
}

router::Exchange* TcpLink::next_exchange(TimePoint now) {
    while (router::Exchange* exchange = feed_.peek()) {
        if (!has_inherited_) inherit(now);
        const TimePoint free_at = guard_.held_until(exchange->unit);
        if (free_at <= now) return exchange;
        feed_.postpone(*exchange, free_at);
    }
    return nullptr;
}

void TcpLink::pump() {
    const TimePoint now = clock_.now();
    for (;;) {
        Connection* connection = free_connection(now);
        router::Exchange* exchange = connection != nullptr ? next_exchange(now) : nullptr;
        if (connection == nullptr) grow(now);
        if (exchange == nullptr) break;
        if (!connection->is_fit_for(*exchange)) {
            pump_timer_.start(1ms);
            break;
        }
        connection->add(feed_.take(*exchange), now);
    }
    for (Connection& connection : connections_) connection.flush(now);
}

void TcpLink::grow(TimePoint now) {
    if (connections_.size() >= settings_.pool_size || (!connections_.empty() && now < grow_after_)) return;
    const auto will_have_room = [](const Connection& connection) {
        return !connection.is_open() || connection.has_room();
    };
    if (std::ranges::none_of(connections_, will_have_room) && feed_.peek() != nullptr)
        connections_.emplace_back(*this);
}

void TcpLink::drop(Connection& connection) {
    connections_.remove_if([&](const Connection& each) { return &each == &connection; });
    wake();
}

std::unique_ptr<router::Link> open_tcp(const Surroundings& around, const config::Link& link,
                                       router::Feed& feed) {
    return std::make_unique<TcpLink>(around.loop, link, host_opener(around, link, feed), feed, reply_file());
}

}  // namespace coilgate::links
