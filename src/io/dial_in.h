// The connection of one device that dials in. A link opens and destroys its pipes at will, but only the
// device can make a connection, and it may take minutes over that. So the connection outlives the pipes.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/clock.h"
#include "config/model.h"
#include "io/pipe.h"

namespace coilgate::io {

class DialIn final : Pipe::User, Pinned {
public:
    /// A pipe opens after so long a silence, so that it does not begin in the middle of something.
    static constexpr Duration quiet_time = 50ms;
    /// After so many pipes in a row that heard something but no reply, the device is made to dial again.
    static constexpr unsigned most_garbled_pipes = 3;

    struct Owner {
        /// The device has dialled in from there, or has gone. Never within a call of a pipe or of open().
        std::function<void(const std::optional<IpAddress>&)> changed;
        /// A count of the replies that the link has taken.
        std::function<std::uint64_t()> replies;
    };
    using Connect = std::function<std::unique_ptr<Pipe>(Pipe::User&)>;

    DialIn(Clock& clock, config::Connection settings, Owner owner);

    /// The device's new connection, which replaces the old one.
    void take(const IpAddress& from, const Connect& connect);
    /// One pipe at a time, which this outlives. With no device connected it closes at once. It hears nothing
    /// of what came before it opened. Destroying it ends the connection only if that takes something back.
    std::unique_ptr<Pipe> open(Pipe::User& user);

    const config::Connection& settings() const { return settings_; }

private:
    class Loan;

    void opened() override;
    void received(Bytes bytes) override;
    void drained() override;
    void closed(int error, const std::string& reason) override;

    void offer();
    void give_back(const Loan& loan);
    void end_loan(int error, const std::string& reason);
    void hang_up(const std::string& reason);

    Clock& clock_;
    config::Connection settings_;
    Owner owner_;
    Timer offer_timer_;
    Timer gone_timer_;
    Loan* loan_ = nullptr;
    bool ready_ = false;  // the connection can send
    TimePoint quiet_at_;
    unsigned garbled_pipes_ = 0;
    std::unique_ptr<Pipe> connection_;
};

}  // namespace coilgate::io
