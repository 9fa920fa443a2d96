#include "links/tcp/tcp_link.h"

#include <algorithm>

#include "links/network.h"
#include "links/recall.h"
#include "modbus/request.h"

namespace coilgate::links {

using router::Failure;
using router::Result;

class TcpLink::Connection final : io::Pipe::User, Pinned {
public:
    explicit Connection(TcpLink& link)
        : link_(link),
          timer_(link.clock_, [this] { expire(); }),
          recall_(link.clock_, [this] { reset(); }),
          pipe_(link.opener_(*this, {})) {}

    bool is_open() const { return open_; }
    std::size_t in_flight() const { return flights_.size(); }
    bool has_room() const { return open_ && !retiring_ && flights_.size() < link_.settings_.max_in_flight; }
    TimePoint free_at() const { return free_at_; }

    /// Some devices close right behind their reply. A read can be sent again, but a write must look first.
    bool is_fit_for(const router::Exchange& exchange) const {
        return modbus::is_read(exchange.pdu.function()) || !flights_.empty() || !pipe_->has_news();
    }

    void add(router::Exchange& exchange, TimePoint now) {
        std::uint16_t& id = link_.transaction_;
        do {
            ++id;
        } while (std::ranges::find(flights_, id, &Flight::transaction) != flights_.end());
        flights_.push_back({id, &exchange, now + exchange.wait});
        modbus::append_mbap(output_, id, exchange.unit, exchange.pdu);
        free_at_ = now + link_.settings_.request_delay;
    }

    void flush(TimePoint now) {
        if (output_.empty()) return;
        io::log_frame(link_.outage_log_.subject(), "sent", output_);
        pipe_->send(output_);
        output_.clear();
        for (Flight& flight : flights_) {
            if (flight.position) continue;
            flight.position = pipe_->position();
            if (!modbus::is_read(flight.exchange->pdu.function()))
                recall_.watch(*pipe_, now, flight.exchange->deadline);
        }
        watch();
    }

private:
    struct Flight {
        std::uint16_t transaction;
        router::Exchange* exchange;
        TimePoint due;
        std::optional<std::uint64_t> position;  // in the pipe, once it has been sent
    };

    void opened() override {
        open_ = true;
        free_at_ = link_.clock_.now() + link_.settings_.connect_delay;
        link_.outage_log_.clear(link_.clock_.now());
        link_.wake();
    }

    void received(Bytes bytes) override {
        io::log_frame(link_.outage_log_.subject(), "received", bytes);
        input_.insert(input_.end(), bytes.begin(), bytes.end());
        Bytes rest = input_;
        modbus::MbapFrame frame;
        while ((frame = modbus::parse_mbap(rest)).status == modbus::MbapFrame::complete) {
            on_frame(frame);
            rest = rest.subspan(frame.size());
        }
        if (frame.status == modbus::MbapFrame::not_modbus)
            return end({Failure::corrupt, "what the device sent is not Modbus TCP", EPROTO});
        input_.erase(input_.begin(), input_.end() - static_cast<std::ptrdiff_t>(rest.size()));
        go_on();
    }

    void on_frame(const modbus::MbapFrame& frame) {
        silent_timeouts_ = 0;
        used_ = true;
        const auto flight = std::ranges::find(flights_, frame.transaction, &Flight::transaction);
        if (flight == flights_.end()) return;  // late or doubled
        router::Exchange& exchange = *flight->exchange;
        recall_.arrived(flight->position.value_or(0));
        flights_.erase(flight);
        free_at_ = link_.clock_.now() + link_.settings_.request_delay;
        const bool fits = (frame.unit == exchange.unit || exchange.unit == modbus::direct_unit) &&
                          modbus::answers(exchange.pdu, frame.pdu);
        link_.feed_.finish(exchange,
                           fits ? Result{.pdu = modbus::Pdu(frame.pdu)}
                                : Result{Failure::corrupt, "the reply has another unit, function or length"});
    }

    void expire() {
        const TimePoint now = link_.clock_.now();
        const auto flight = std::ranges::min_element(flights_, {}, &Flight::due);
        if (flight == flights_.end() || flight->due > now) return watch();
        router::Exchange& exchange = *flight->exchange;
        const std::uint64_t position = flight->position.value_or(0);
        flights_.erase(flight);
        // Behind half a frame the next reply could not be found.
        if (++silent_timeouts_ >= most_silent_timeouts || !input_.empty()) retiring_ = true;
        link_.feed_.finish(
            exchange, {Failure::timeout, fmt::format("no reply within {} ms", milliseconds(exchange.wait))});
        if (pipe_->progress(position) != io::Pipe::Progress::arrived) return reset();
        recall_.arrived(position);
        go_on();
    }

    /// One request cannot be taken out of a stream, so those around it are lost with it.
    void reset() {
        for (const Flight& flight : flights_) {
            link_.feed_.finish(
                *flight.exchange,
                {Failure::lost, "no reply, and the device did not acknowledge a request in time", ETIMEDOUT});
        }
        link_.drop(*this);
    }

    void go_on() {
        if (retiring_ && flights_.empty()) return link_.drop(*this);
        watch();
        link_.wake();
    }

    void watch() {
        if (flights_.empty()) return timer_.stop();
        timer_.start_at(std::ranges::min_element(flights_, {}, &Flight::due)->due);
    }

    void closed(int error, const std::string& reason) override { end({Failure::lost, reason, error}); }

    void end(const Result& result) {
        const TimePoint now = link_.clock_.now();
        for (const Flight& flight : flights_) {
            link_.feed_.finish(*flight.exchange, result,
                               {.idle_close = used_ && result.failure == Failure::lost});
        }
        // A device that accepts and hangs up is as unreachable as one that refuses, and must not be dialled
        // in a loop.
        if (!used_ && link_.connections_.size() > 1) {
            link_.grow_after_ = now + growth_pause;
        } else if (!used_ && flights_.empty() && silent_timeouts_ == 0 &&
                   (!open_ || link_.feed_.peek() != nullptr)) {
            link_.outage_log_.report("cannot connect: " + result.detail, now);
            link_.feed_.unreachable(result.error, fmt::format("cannot connect to {}: {}",
                                                              link_.settings_.address(), result.detail));
        }
        link_.drop(*this);
    }

    TcpLink& link_;
    bool open_ = false;
    bool used_ = false;      // a frame has come
    bool retiring_ = false;  // it closes once nothing is in flight
    unsigned silent_timeouts_ = 0;
    TimePoint free_at_;
    std::vector<Flight> flights_;
    modbus::Buffer input_;
    modbus::Buffer output_;
    Timer timer_;
    Recall recall_;
    std::unique_ptr<io::Pipe> pipe_;
};

TcpLink::TcpLink(Clock& clock, const config::Connection& settings, io::Opener opener, router::Feed& feed)
    : clock_(clock),
      settings_(settings),
      opener_(std::move(opener)),
      feed_(feed),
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

void TcpLink::pump() {
    const TimePoint now = clock_.now();
    for (;;) {
        Connection* connection = free_connection(now);
        router::Exchange* exchange = connection != nullptr ? feed_.peek() : nullptr;
        if (connection == nullptr) grow(now);
        if (exchange == nullptr) break;
        if (!connection->is_fit_for(*exchange)) {
            pump_timer_.start(1ms);
            break;
        }
        feed_.take(*exchange);
        connection->add(*exchange, now);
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
    return std::make_unique<TcpLink>(around.loop, link, host_opener(around, link, feed), feed);
}

}  // namespace coilgate::links
