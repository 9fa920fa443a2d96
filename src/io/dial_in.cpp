#include "io/dial_in.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "base/log.h"
#include "io/outage_log.h"
#include "modbus/markers.h"

namespace coilgate::io {
namespace {

void log_call(log::Level level, TimePoint now, const config::Connection& link, const std::string& news) {
    static log::Limiter limiter("devices that dial in");
    if (limiter.admits(level, now)) log::write(level, "{}: {}", link.address(), news);
}

}  // namespace

class DialIn::Loan final : public Pipe, Pinned {
public:
    Loan(DialIn& lender, Pipe::User& borrower)
        : user(borrower),
          give_up(lender.clock_.now() + lender.settings_.connect_timeout),
          replies_before(lender.owner_.replies()),
          lender_(lender) {}
    ~Loan() override {
        if (lender_.loan_ == this) lender_.give_back(*this);
    }

    void send(Bytes bytes) override {
        if (connection != nullptr) connection->send(bytes);
    }
    bool has_news() const override { return connection != nullptr && connection->has_news(); }
    bool congested() const override { return connection != nullptr && connection->congested(); }
    bool unacknowledged() const override { return connection != nullptr && connection->unacknowledged(); }
    std::uint64_t position() const override { return connection != nullptr ? connection->position() : 0; }
    Progress progress(std::uint64_t position) const override {
        return connection != nullptr ? connection->progress(position) : Progress::arrived;
    }

    Pipe::User& user;
    const TimePoint give_up;
    const std::uint64_t replies_before;
    Pipe* connection = nullptr;  // while it is open
    bool heard = false;          // something that is no heartbeat

private:
    DialIn& lender_;
};

DialIn::DialIn(Clock& clock, config::Connection settings, Owner owner)
    : clock_(clock),
      settings_(std::move(settings)),
      owner_(std::move(owner)),
      offer_timer_(clock, [this] { offer(); }),
      gone_timer_(clock, [this] { owner_.changed(std::nullopt); }) {}

void DialIn::take(const IpAddress& from, const Connect& connect) {
    log_call(log::Level::info, clock_.now(), settings_,
             fmt::format("the device has dialled in from {}{}", from.to_string(),
                         connection_ ? ", which replaces its old connection" : ""));
    const std::unique_ptr<Pipe> old = std::exchange(connection_, connect(*this));
    ready_ = false;
    garbled_pipes_ = 0;
    // Its greeting may still be coming.
    quiet_at_ = clock_.now() + quiet_time;
    gone_timer_.stop();
    if (loan_ != nullptr && loan_->connection != nullptr)
        end_loan(ECONNRESET, "the device has dialled in anew");
    owner_.changed(from);
}

std::unique_ptr<Pipe> DialIn::open(Pipe::User& user) {
    auto loan = std::make_unique<Loan>(*this, user);
    if (loan_ != nullptr) loan_->connection = nullptr;
    loan_ = loan.get();
    offer_timer_.soon();
    return loan;
}

void DialIn::offer() {
    if (loan_ == nullptr || loan_->connection != nullptr) return;
    if (!connection_) return end_loan(ENOTCONN, "no device has dialled in");
    const TimePoint now = clock_.now();
    if (ready_ && now >= quiet_at_ && !connection_->has_news()) {
        loan_->connection = connection_.get();
        return loan_->user.opened();
    }
    if (now > loan_->give_up + quiet_time)
        return end_loan(EBUSY, "the device that has dialled in keeps sending unasked");
    offer_timer_.start_at(std::max(quiet_at_, now + 1ms));
}

void DialIn::give_back(const Loan& loan) {
    loan_ = nullptr;
    if (loan.connection == nullptr) return;
    if (connection_->unacknowledged()) return hang_up("it did not acknowledge a request in time");
    // Silence may be a dead unit behind a sound device, but answers that never fit are the device's own
    // fault.
    garbled_pipes_ = loan.heard && owner_.replies() == loan.replies_before ? garbled_pipes_ + 1 : 0;
    if (garbled_pipes_ == most_garbled_pipes) hang_up("what it sends is never the reply");
}

void DialIn::end_loan(int error, const std::string& reason) {
    Loan* loan = std::exchange(loan_, nullptr);
    loan->connection = nullptr;
    loan->user.closed(error, reason);
}

void DialIn::hang_up(const std::string& reason) {
    log_call(log::Level::warning, clock_.now(), settings_, "the device's connection has ended: " + reason);
    connection_.reset();
    gone_timer_.soon();
}

void DialIn::opened() { ready_ = true; }

void DialIn::received(Bytes bytes) {
    const bool markers = modbus::Markers{settings_.heartbeat, settings_.registration}.fill(bytes);
    if (!markers) quiet_at_ = clock_.now() + quiet_time;
    if (loan_ == nullptr || loan_->connection == nullptr)
        return log_frame(settings_.address(), "dropped", bytes);
    loan_->heard = loan_->heard || !markers;
    loan_->user.received(bytes);
}

void DialIn::drained() {
    if (loan_ != nullptr && loan_->connection != nullptr) loan_->user.drained();
}

void DialIn::closed(int error, const std::string& reason) {
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): it may lie in the connection
    const std::string cause = reason;
    hang_up(cause);
    if (loan_ != nullptr) end_loan(error, cause);
}

}  // namespace coilgate::io
