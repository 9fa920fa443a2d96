// The ports where devices dial in. It gives each connection to the link whose registration it sends.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "base/log.h"
#include "io/dial_in.h"
#include "io/loop.h"

namespace coilgate::io {

class Reception : Pinned {
public:
    static constexpr Duration registration_time = 10s;
    /// The wait for the rest, when what has come is one registration and the beginning of another.
    static constexpr Duration doubt_time = 1s;
    /// Connections that have yet to register, on each port, beside one for each of its links.
    static constexpr std::size_t most_strangers = 64;

    explicit Reception(Loop& loop);
    ~Reception();

    // A reload calls keep_only() and listen(), and then either commit() or roll_back().

    /// Stops listening where none of these links does, since another part may want the port.
    void keep_only(const std::vector<config::Link>& links);
    /// Throws std::runtime_error.
    void listen(const config::Link& link);
    void commit();
    void roll_back();

    /// The link gets its device's connections for as long as the result exists. This outlives the result.
    std::shared_ptr<DialIn> expect(const config::Connection& link, DialIn::Owner owner);
    /// Whether a connection to there would end at one of these ports.
    bool is_reached_by(const Endpoint& target) const;

private:
    class Port;

    Loop& loop_;
    log::Limiter log_{"strangers where devices dial in"};
    std::multimap<Endpoint, DialIn*> expected_;
    std::map<Endpoint, std::unique_ptr<Port>> ports_;
    std::set<Endpoint> committed_;
};

}  // namespace coilgate::io
