#include "io/dialer.h"

#include <algorithm>
#include <utility>

#include "base/connect_error.h"
#include "base/text.h"
#include "io/datagram_pipe.h"
#include "io/socket.h"
#include "io/stream.h"

namespace coilgate::io {

class Dialer::Call final : public Pipe, Pipe::User, Pinned {
public:
    Call(Dialer& dialer, Pipe::User& user)
        : dialer_(dialer),
          user_(user),
          give_up_(dialer.loop_.now() + dialer.settings_.connect_timeout),
          timer_(dialer.loop_,
                 [this] { started_ ? try_next(ETIMEDOUT) : start("no name server answered"); }) {
        const config::Connection& settings = dialer_.settings_;
        if (dialer_.calls_++ > 0 || !dialer_.names_.addresses(settings.host, settings.port).empty()) {
            timer_.soon();
            return;
        }
        timer_.start_at(give_up_);
        lookup_ = dialer_.names_.resolve(settings.host, settings.port, {dialer_.loop_.now()},
                                         [this](const auto&, const std::string& reason) { start(reason); });
    }
    ~Call() override {
        if (dialled_) dialer_.names_.doubt(dialled_->address);
        // An address that takes a connection and then says nothing is no better than one that refuses.
        if (dialled_ && (sent_ || ended_) && !heard_ && alone_) dialer_.names_.failed(*dialled_);
        if (--dialer_.calls_ == 0) dialer_.in_use_.reset();
    }

    void send(Bytes bytes) override {
        sent_ = true;
        pipe_->send(bytes);
    }
    bool has_news() const override { return pipe_->has_news(); }
    bool congested() const override { return pipe_->congested(); }
    bool unacknowledged() const override { return pipe_->unacknowledged(); }
    std::uint64_t position() const override { return pipe_->position(); }
    Progress progress(std::uint64_t position) const override { return pipe_->progress(position); }
    std::uint64_t place() const override { return pipe_->place(); }

private:
    /// `reason` is why the host has no address, if it has none.
    void start(const std::string& reason) {
        started_ = true;
        lookup_.reset();
        alone_ = dialer_.calls_ == 1 || !dialer_.in_use_;
        untried_ = alone_ ? dialer_.names_.addresses(dialer_.settings_.host, dialer_.settings_.port)
                          : std::vector{*dialer_.in_use_};
        untried_.empty() ? closed(EHOSTUNREACH, reason) : try_next(ETIMEDOUT);
    }

    /// `error` is what ended the attempt before.
    void try_next(int error) {
        // A device may well refuse a second connection.
        if (dialled_ && alone_) dialer_.names_.failed(*dialled_);
        dialled_.reset();
        connected_.reset();
        pipe_.reset();
        socket_ = Descriptor();
        const Duration left = give_up_ - dialer_.loop_.now();
        if (untried_.empty() || left <= Duration::zero()) return closed(error, error_text(error));
        timer_.start(left / static_cast<Duration::rep>(untried_.size()));
        dialled_ = {untried_.front(), dialer_.settings_.port};
        untried_.erase(untried_.begin());
        dialer_.in_use_ = dialled_->address;
        dialer_.tell_addresses();
        if (dialer_.settings_.traits().datagrams) return start_datagrams();
        socket_ = start_connect(*dialled_);
        if (!socket_) return try_next(errno);
        connected_.emplace(dialer_.loop_, Watch::writable, socket_.get(), [this] { start_stream(); })
            .set(true);
    }

    void start_datagrams() {
        Descriptor socket = connect_datagrams(*dialled_);
        if (!socket) return try_next(errno);
        const auto port =
            dialer_.settings_.has_transaction_ids() ? DatagramPipe::Port::kept : DatagramPipe::Port::fresh;
        pipe_ = std::make_unique<DatagramPipe>(dialer_.loop_, std::move(socket), *dialled_, port,
                                               static_cast<Pipe::User&>(*this));
    }

    void start_stream() {
        if (const int error = connect_error(socket_.get())) return try_next(error);
        connected_.reset();
        timer_.start_at(give_up_);
        const config::Connection& settings = dialer_.settings_;
        std::optional<TlsContext> tls;
        try {
            if (settings.traits().certificates) tls = TlsContext::client(settings.tls, settings.host);
        } catch (const std::runtime_error& error) {
            return closed(EPROTO, error.what());
        }
        pipe_ = std::make_unique<Stream>(dialer_.loop_, std::move(socket_), tls ? &*tls : nullptr,
                                         Stream::End::abrupt, static_cast<Pipe::User&>(*this));
    }

    void opened() override {
        timer_.stop();
        user_.opened();
    }
    void received(Bytes bytes) override {
        if (!std::exchange(heard_, true)) dialer_.names_.worked(*dialled_);
        user_.received(bytes);
    }
    void drained() override { user_.drained(); }
    void closed(int error, const std::string& reason) override {
        timer_.stop();
        ended_ = true;
        user_.closed(error, reason);
    }

    Dialer& dialer_;
    Pipe::User& user_;
    TimePoint give_up_;
    Timer timer_;
    std::shared_ptr<void> lookup_;
    bool started_ = false;
    bool alone_ = false;  // it chooses the address
    bool sent_ = false;
    bool heard_ = false;
    bool ended_ = false;
    std::vector<IpAddress> untried_;
    std::optional<Endpoint> dialled_;
    Descriptor socket_;
    std::optional<Watch> connected_;
    std::unique_ptr<Pipe> pipe_;
};

// Rules and requests that name an address must know the link by it, also before its first use.
Dialer::Dialer(Loop& loop, NameBook& names, const config::Connection& settings, Located located)
    : loop_(loop),
      names_(names),
      settings_(settings),
      located_(std::move(located)),
      following_(names.follow(settings.host, [this] { tell_addresses(); })) {
    if (settings.traits().certificates) TlsContext::prepare(settings.tls);
}

void Dialer::tell_addresses() {
    std::vector<IpAddress> addresses = names_.addresses(settings_.host, settings_.port);
    std::stable_partition(addresses.begin(), addresses.end(),
                          [&](const IpAddress& each) { return each == in_use_; });
    located_(addresses);
}

std::unique_ptr<Pipe> Dialer::dial(Pipe::User& user) { return std::make_unique<Call>(*this, user); }

}  // namespace coilgate::io
