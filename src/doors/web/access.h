// Who may use the server: the password, the pages' sessions, and the guards against other sites.
#pragma once

#include <deque>
#include <map>

#include "doors/web/http.h"
#include "doors/web/throttle.h"
#include "io/worker.h"

namespace coilgate::web {

class Access : Pinned {
public:
    static constexpr Duration session_time = 12h;
    static constexpr std::size_t most_sessions = 32;

    Access(Clock& clock, io::Worker& worker) : clock_(clock), worker_(worker) {}

    void configure(const config::Http& settings);
    bool read_only() const { return !settings_.password; }

    /// The refusal of a call that may come from another site, if it does.
    std::optional<Response> foreign(const Call& call) const;
    /// Calls `admitted`, now or later, or else answers the call.
    void authenticate(const CallPtr& call, std::function<void()> admitted);
    void log_in(const CallPtr& call);
    void log_out(Call& call);

private:
    struct Attempt {
        CallPtr call;
        std::string password;
        std::function<void()> admitted;
    };

    bool knows_host(std::string_view header) const;
    std::string cookie_name() const;
    std::string cookie(std::string_view token, std::string_view more) const;
    std::string session_of(const Call& call) const;
    void attempt(Attempt attempt);
    bool settle(const Attempt& attempt);
    void check_next();
    void reject(Call& call);
    void refuse(Call& call, int status, std::string_view message, Duration wait = {}) const;

    Clock& clock_;
    io::Worker& worker_;
    config::Http settings_;
    Throttle throttle_;
    std::string known_password_;  // the fingerprint of the right one, so that it is hashed only once
    std::map<std::string, TimePoint> sessions_;  // by fingerprint, with their last use
    std::deque<Attempt> attempts_;
    bool checking_ = false;
    log::Limiter log_{"wrong passwords"};
};

}  // namespace coilgate::web
