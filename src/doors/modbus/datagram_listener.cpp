#include <net/if.h>

#include <optional>
#include <stdexcept>

#include "doors/modbus/datagram_server.h"
#include "doors/modbus/listener.h"
#include "io/alias.h"
#include "io/outage_log.h"

namespace coilgate::listeners {
namespace {

class DatagramListener final : public Listener {
public:
    DatagramListener(io::Loop& loop, router::Router& router, const config::Listener& settings)
        : loop_(loop),
          settings_(settings),
          outage_log_(settings.name),
          server_(loop, router, settings_, [this](const io::Path& path, Bytes datagram) {
              if (port_) port_->send(path, datagram);
          }) {
        const auto address = IpAddress::parse(settings.host);
        if (address && !settings.interface.empty())
            alias_ = io::AddressAlias::hold(settings.interface, *address);
        bind();
    }

    // The port stays, since the replies that are owed leave by it.
    void stop_accepting() override {
        if (port_) port_->set_listening(false);
    }
    void accept_again() override {
        if (port_) port_->set_listening(true);
    }
    // The new rules may know nothing of its name.
    void retire() override { settings_.policy = rules::Action::deny; }

    void follow_interface() override {
        const unsigned index = interface_index();
        if (index == 0) return;
        try {
            if (alias_) alias_->renew();
            if (index != bound_to_) bind();
            outage_log_.clear(loop_.now());
        } catch (const std::runtime_error& fault) {
            outage_log_.report(fault.what(), loop_.now());
        }
    }

    Condition condition() const override {
        return {port_ && port_->listening(), server_.masters(), port_ ? "" : outage_log_.reason(),
                server_.ignored()};
    }
    bool busy() const override { return server_.busy(); }

    bool can_become(const config::Listener& other) const override {
        return static_cast<const config::Port&>(other) == settings_ &&
               other.interface == settings_.interface && other.name == settings_.name;
    }

    std::function<void()> prepare(const config::Listener& settings) override {
        return [this, settings] { settings_ = settings; };
    }

private:
    unsigned interface_index() const {
        return settings_.interface.empty() ? 0 : if_nametoindex(settings_.interface.c_str());
    }

    void bind() {
        port_.emplace(loop_, IpAddress::parse(settings_.host), settings_.port, settings_.interface,
                      [this](const io::Path& path, Bytes datagram) { server_.received(path, datagram); });
        bound_to_ = interface_index();
    }

    io::Loop& loop_;
    config::Listener settings_;
    io::OutageLog outage_log_;
    std::shared_ptr<io::AddressAlias> alias_;
    std::optional<io::DatagramPort> port_;
    unsigned bound_to_ = 0;  // the index of its interface
    DatagramServer server_;
};

}  // namespace

std::unique_ptr<Listener> open_datagram_listener(io::Loop& loop, router::Router& router,
                                                 const config::Listener& settings) {
    return std::make_unique<DatagramListener>(loop, router, settings);
}

}  // namespace coilgate::listeners
