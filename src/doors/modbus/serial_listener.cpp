#include <optional>

#include "doors/modbus/bus_server.h"
#include "doors/modbus/listener.h"
#include "io/outage_log.h"
#include "io/serial_port.h"

namespace coilgate::listeners {
namespace {

constexpr Duration reopen_interval = 1s;

class SerialListener final : public Listener, io::Pipe::User {
public:
    SerialListener(io::Loop& loop, router::Router& router, const config::Listener& settings)
        : loop_(loop),
          router_(router),
          settings_(settings),
          opener_(io::serial_opener(loop, settings)),
          outage_log_(settings.device),
          open_timer_(loop, [this] { pipe_ = opener_(*this, settings_.line); }) {
        open_timer_.soon();  // not before the listener that it replaces has gone
    }

    // At once: its device may be wanted, and a reply from here could collide with its successor's.
    void retire() override { server_.reset(); }
    bool busy() const override { return server_ && server_->busy(); }
    Condition condition() const override { return {server_.has_value(), 0, outage_log_.reason()}; }
    bool opening() const override { return opening_; }

    bool can_become(const config::Listener& other) const override {
        return static_cast<const config::Port&>(other) == settings_ && other.line == settings_.line &&
               other.name == settings_.name;
    }

    std::function<void()> prepare(const config::Listener& settings) override {
        return [this, settings] { settings_ = settings; };
    }

private:
    void opened() override {
        opening_ = false;
        outage_log_.clear(loop_.now());
        server_.emplace(Context{loop_, router_, settings_, *pipe_}, rules::Caller{.door = settings_.name});
    }

    void received(Bytes bytes) override { server_->received(bytes); }

    void closed(int /*error*/, const std::string& reason) override {
        opening_ = false;
        outage_log_.report(reason, loop_.now());
        server_.reset();
        pipe_.reset();
        open_timer_.start(reopen_interval);
    }

    io::Loop& loop_;
    router::Router& router_;
    config::Listener settings_;
    io::Opener opener_;
    io::OutageLog outage_log_;
    Timer open_timer_;
    bool opening_ = true;
    std::unique_ptr<io::Pipe> pipe_;
    std::optional<BusServer> server_;
};

}  // namespace

std::unique_ptr<Listener> open_serial_listener(io::Loop& loop, router::Router& router,
                                               const config::Listener& settings) {
    return std::make_unique<SerialListener>(loop, router, settings);
}

}  // namespace coilgate::listeners
