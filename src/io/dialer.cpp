#include "io/dialer.h"

#include <algorithm>

#include "base/text.h"
#include "io/socket.h"
#include "io/stream.h"

namespace coilgate::io {

class Dialer::Call final : public Pipe, Pipe::User, Pinned {
public:
    Call(Dialer& dialer, Pipe::User& user)
        : dialer_(dialer),
          user_(user),
          give_up_(dialer.loop_.now() + dialer.settings_.connect_timeout),
          timer_(dialer.loop_, [this] { try_next(ETIMEDOUT); }) {
        const bool alone = dialer_.calls_++ == 0 || dialer_.addresses_.empty();
        timer_.start_at(give_up_);
        lookup_ =
            dialer_.resolver_.resolve(alone ? dialer_.settings_.host : dialer_.addresses_.front().to_string(),
                                      [this, alone](auto addresses, const auto& reason) {
                                          found(alone, std::move(addresses), reason);
                                      });
        // If the name servers are down, the last known addresses are better than none.
        if (!dialer_.addresses_.empty()) timer_.start(dialer.settings_.connect_timeout / 2);
    }
    ~Call() override { --dialer_.calls_; }

    void send(Bytes bytes) override { stream_->send(bytes); }
    bool has_news() const override { return stream_->has_news(); }
    bool congested() const override { return stream_->congested(); }
    bool unacknowledged() const override { return stream_->unacknowledged(); }
    std::uint64_t position() const override { return stream_->position(); }
    Progress progress(std::uint64_t position) const override { return stream_->progress(position); }
    std::uint64_t place() const override { return stream_->place(); }

private:
    void found(bool alone, std::vector<IpAddress> addresses, const std::string& reason) {
        if (alone && !addresses.empty()) dialer_.addresses_ = std::move(addresses);
        if (dialer_.addresses_.empty()) return closed(EHOSTUNREACH, reason);
        try_next(0);
    }

    /// `error` is what ended the attempt before.
    void try_next(int error) {
        std::vector<IpAddress>& addresses = dialer_.addresses_;
        const bool first = lookup_ != nullptr;
        if (first)
            untried_ = dialer_.calls_ == 1 ? addresses.size() : std::min<std::size_t>(addresses.size(), 1);
        lookup_.reset();
        connected_.reset();
        stream_.reset();
        socket_ = Descriptor();
        const Duration left = give_up_ - dialer_.loop_.now();
        if (untried_ == 0 || left <= Duration::zero()) {
            if (error == 0) error = ETIMEDOUT;
            return closed(error, addresses.empty() ? "no name server answered" : error_text(error));
        }
        if (!first) std::rotate(addresses.begin(), addresses.begin() + 1, addresses.end());
        timer_.start(left / static_cast<Duration::rep>(untried_--));
        dialer_.located_(addresses);
        socket_ = start_connect({addresses.front(), dialer_.settings_.port});
        if (!socket_) return try_next(errno);
        connected_.emplace(dialer_.loop_, Watch::writable, socket_.get(), [this] { start_stream(); })
            .set(true);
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
        stream_.emplace(dialer_.loop_, std::move(socket_), tls ? &*tls : nullptr, Stream::End::abrupt,
                        static_cast<Pipe::User&>(*this));
    }

    void opened() override {
        timer_.stop();
        user_.opened();
    }
    void received(Bytes bytes) override { user_.received(bytes); }
    void drained() override { user_.drained(); }
    void closed(int error, const std::string& reason) override {
        timer_.stop();
        user_.closed(error, reason);
    }

    Dialer& dialer_;
    Pipe::User& user_;
    TimePoint give_up_;
    Timer timer_;
    std::shared_ptr<void> lookup_;
    std::size_t untried_ = 0;
    Descriptor socket_;
    std::optional<Watch> connected_;
    std::optional<Stream> stream_;
};

Dialer::Dialer(Loop& loop, Resolver& resolver, const config::Connection& settings, Located located)
    : loop_(loop),
      resolver_(resolver),
      settings_(settings),
      located_(std::move(located)),
      again_(loop, [this] { look_up(); }) {
    if (!IpAddress::parse(settings.host)) look_up();
}

// Rules and requests that name an address must know this link by it, also before its first use.
void Dialer::look_up() {
    if (!addresses_.empty()) return;
    lookup_ = resolver_.resolve(settings_.host, [this](std::vector<IpAddress> addresses, const std::string&) {
        if (addresses.empty()) return again_.start(10s);
        if (!addresses_.empty()) return;
        addresses_ = std::move(addresses);
        located_(addresses_);
    });
}

std::unique_ptr<Pipe> Dialer::dial(Pipe::User& user) { return std::make_unique<Call>(*this, user); }

}  // namespace coilgate::io
