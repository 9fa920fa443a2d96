// A connected socket, plain or TLS.
#pragma once

#include <memory>
#include <vector>

#include "io/loop.h"
#include "io/pipe.h"
#include "io/tls.h"

namespace coilgate::io {

class Stream final : public Pipe, Pinned {
public:
    enum class End : std::uint8_t {
        graceful,
        /// What the other end has not acknowledged is taken back, also if this process is killed. Else the
        /// kernel would go on sending a request for minutes, and a write could reach its device long after it
        /// was reported as failed.
        abrupt,
    };

    /// `tls` is null for a plain stream. The user's opened() follows the handshake.
    Stream(Loop& loop, Descriptor socket, const TlsContext* tls, End end, User& user);
    ~Stream() override;

    void send(Bytes bytes) override;
    bool has_news() const override;
    bool congested() const override { return !backlog_.empty(); }
    bool unacknowledged() const override;
    std::uint64_t position() const override;
    Progress progress(std::uint64_t position) const override;
    std::uint64_t place() const override;
    bool hung_up() const override;
    bool was_reset() const override;
    Duration silent_for() const override;
    void set_reading(bool on) override;

    const ssl_st* ssl() const { return ssl_.get(); }

private:
    void on_readable();
    void on_writable();
    /// Returns whether the stream stays open for sending.
    bool outlives_input();
    void shake_hands();
    std::size_t write_some(Bytes bytes);
    /// The bytes that the socket has taken, with those of TLS itself.
    std::uint64_t written() const;
    /// Returns whether the call merely has to wait. Otherwise the stream has failed.
    bool must_wait(long result);

    struct ResetWatch;

    Loop& loop_;
    User& user_;
    End end_;
    Descriptor socket_;
    Ssl ssl_;
    Watch readable_;
    Watch writable_;
    std::unique_ptr<ResetWatch> reset_watch_;  // once the input has ended
    Timer notice_;
    std::vector<std::uint8_t> backlog_;
    std::uint64_t plain_written_ = 0;
    bool open_ = false;
    bool broken_ = false;
    int error_ = 0;
    std::string reason_;
};

}  // namespace coilgate::io
