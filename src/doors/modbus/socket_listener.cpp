#include <net/if.h>

#include <algorithm>
#include <list>
#include <optional>

#include "base/text.h"
#include "doors/modbus/bus_server.h"
#include "doors/modbus/listener.h"
#include "doors/modbus/mbap_server.h"
#include "io/alias.h"
#include "io/socket.h"
#include "io/stream.h"

namespace coilgate::listeners {
namespace {

constexpr Duration handshake_time = 10s;
/// At max_clients, a master that has sent no request for this long makes way for a new one.
constexpr Duration dispensable_after = 60s;
constexpr unsigned accepts_per_turn = 32;

class SocketListener final : public Listener {
public:
    SocketListener(io::Loop& loop, router::Router& router, const config::Listener& settings)
        : loop_(loop), router_(router), pause_(loop, [this] { watch_->set(true); }) {
        prepare(settings)();
        const auto address = IpAddress::parse(settings.host);
        if (address && !settings.interface.empty())
            alias_ = io::AddressAlias::hold(settings.interface, *address);
        accept_again();
    }

    void stop_accepting() override {
        pause_.stop();
        watch_.reset();
        socket_ = Descriptor();
    }

    void accept_again() override {
        socket_ = io::listen_on(IpAddress::parse(settings_.host), settings_.port, settings_.interface);
        watch_.emplace(loop_, io::Watch::readable, socket_.get(), [this] { accept(); }).set(true);
        bound_to_ = interface_index();
    }

    void follow_interface() override {
        const unsigned index = interface_index();
        if (index == 0) return;
        try {
            if (alias_) alias_->renew();
            if (index == bound_to_) return;
            stop_accepting();
            accept_again();
        } catch (const std::runtime_error& fault) {
            warn(fault.what());
        }
    }

    void retire() override {
        retired_ = true;
        settings_.policy = rules::Action::deny;  // the new rules may know nothing of its name, and requests
                                                 // still wait in its input
    }

    Condition condition() const override { return {static_cast<bool>(socket_), masters_.size()}; }
    bool busy() const override { return std::ranges::any_of(masters_, &Master::busy); }

    bool can_become(const config::Listener& other) const override {
        return static_cast<const config::Port&>(other) == settings_ &&
               other.interface == settings_.interface && other.name == settings_.name;
    }

    std::function<void()> prepare(const config::Listener& settings) override {
        std::optional<io::TlsContext> tls;
        if (settings.traits().certificates) tls = io::TlsContext::server(settings.tls);
        return [this, settings, tls] {
            settings_ = settings;
            tls_ = tls;
            for (Master& master : masters_) master.watch_idleness();
        };
    }

private:
    class Master final : io::Pipe::User, coilgate::Pinned {
    public:
        Master(SocketListener& listener, Descriptor socket, const IpAddress& address)
            : listener_(listener),
              address_(address),
              last_request_(listener.loop_.now()),
              stream_(listener.loop_, std::move(socket), listener.tls_ ? &*listener.tls_ : nullptr,
                      io::Stream::End::graceful, *this),
              timer_(listener.loop_, [this] { on_timer(); }),
              end_timer_(listener.loop_, [this] { end_if_answered(); }) {
            timer_.start(handshake_time);
        }

        bool busy() const { return server_ && server_->busy(); }
        bool has_ended_input() const { return input_ended_; }
        TimePoint last_request() const { return last_request_; }

        void watch_idleness() {
            if (!server_) return;
            timer_.stop();
            const Duration limit = listener_.settings_.idle_timeout;
            if (limit > Duration::zero())
                timer_.start_at((busy() ? listener_.loop_.now() : last_request_) + limit);
        }

        void drop(log::Level level, std::string_view reason) {
            if (listener_.log_.admits(level, listener_.loop_.now())) {
                log::write(level, "{} {}: connection ended: {}", listener_.settings_.name,
                           address_.to_string(), reason);
            }
            listener_.masters_.erase(self);
        }

        std::list<Master>::iterator self;

    private:
        void opened() override {
            const config::Listener& settings = listener_.settings_;
            const auto role = stream_.ssl() != nullptr ? io::peer_role(stream_.ssl()) : "";
            if (!role) return drop(log::Level::warning, "the role in its certificate is not one UTF8String");
            const Context context{listener_.loop_, listener_.router_, settings, stream_};
            rules::Caller caller{.door = settings.name, .client = address_, .role = *role};
            if (!settings.traits().transaction_ids) {
                server_ = std::make_unique<BusServer>(context, std::move(caller));
            } else {
                server_ = std::make_unique<MbapServer>(context, std::move(caller));
            }
            watch_idleness();
        }

        void received(Bytes bytes) override {
            if (listener_.retired_) return;
            const std::uint64_t before = server_->requests();
            if (!server_->received(bytes)) return drop(log::Level::warning, "what it sent is not Modbus TCP");
            if (server_->requests() != before) last_request_ = listener_.loop_.now();
        }

        void drained() override { server_->drained(); }

        bool input_ended() override {
            input_ended_ = true;
            server_->input_ended([this] { end_timer_.soon(); });
            return is_owed_more();
        }

        bool is_owed_more() const { return busy() || stream_.congested(); }

        void end_if_answered() {
            if (!is_owed_more()) drop(log::Level::verbose, "the other end closed the connection");
        }

        void closed(int error, const std::string& reason) override {
            drop(error == EPROTO ? log::Level::warning : log::Level::verbose, reason);
        }

        void on_timer() {
            if (!server_) return drop(log::Level::warning, "the TLS handshake took too long");
            if (busy() || listener_.loop_.now() < last_request_ + listener_.settings_.idle_timeout)
                return watch_idleness();
            drop(log::Level::verbose, "idle_timeout");
        }

        SocketListener& listener_;
        IpAddress address_;
        TimePoint last_request_;
        io::Stream stream_;
        Timer timer_;
        Timer end_timer_;
        bool input_ended_ = false;
        std::unique_ptr<Server> server_;
    };

    unsigned interface_index() const {
        return settings_.interface.empty() ? 0 : if_nametoindex(settings_.interface.c_str());
    }

    bool make_room() {
        if (masters_.size() < settings_.max_clients) return true;
        // It may well have closed for good, and be the very master that is connecting again.
        if (const auto ended = std::ranges::find_if(masters_, &Master::has_ended_input);
            ended != masters_.end()) {
            ended->drop(log::Level::verbose, "max_clients is reached, and it had stopped sending");
            return true;
        }
        Master& idlest = *std::ranges::min_element(masters_, {}, &Master::last_request);
        if (idlest.busy() || loop_.now() - idlest.last_request() < dispensable_after) return false;
        idlest.drop(log::Level::warning, "max_clients is reached, and it was idle longest");
        return true;
    }

    void warn(std::string_view text) {
        if (log_.admits(log::Level::warning, loop_.now()))
            log::write(log::Level::warning, "{}: {}", settings_.name, text);
    }

    void accept() {
        for (unsigned count = 0; count < accepts_per_turn; ++count) {
            IpAddress address;
            Descriptor socket = io::accept_from(socket_.get(), address);
            if (!socket && (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS)) {
                warn("cannot accept a master: " + error_text(errno));
                watch_->set(false);  // it stays readable
                return pause_.start(500ms);
            }
            if (!socket) return;
            if (!make_room()) {
                warn(fmt::format("turned {} away, since max_clients is reached", address.to_string()));
                continue;
            }
            Master& master = masters_.emplace_back(*this, std::move(socket), address);
            master.self = std::prev(masters_.end());
        }
    }

    io::Loop& loop_;
    router::Router& router_;
    config::Listener settings_;
    std::optional<io::TlsContext> tls_;
    std::shared_ptr<io::AddressAlias> alias_;
    Descriptor socket_;
    unsigned bound_to_ = 0;  // the index of its interface
    std::optional<io::Watch> watch_;
    Timer pause_;
    bool retired_ = false;
    log::Limiter log_{"masters' connections"};
    std::list<Master> masters_;
};

}  // namespace

std::unique_ptr<Listener> open_socket_listener(io::Loop& loop, router::Router& router,
                                               const config::Listener& settings) {
    return std::make_unique<SocketListener>(loop, router, settings);
}

}  // namespace coilgate::listeners
