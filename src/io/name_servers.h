// One question to the name servers of /etc/resolv.conf, on libevent.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/ip.h"
#include "io/host_files.h"
#include "io/loop.h"

namespace coilgate::io {

/// It asks the servers in their order, but goes on listening to one while it asks the next. So a dead server
/// costs a moment, and a slow one is still heard. Without open questions it has no socket and no timer.
class NameServers : Pinned {
public:
    /// How long a server has a question to itself.
    static constexpr Duration head_start = 50ms;

    enum class Family : std::uint8_t { ipv4, ipv6 };
    struct Answer {
        enum Kind : std::uint8_t {
            listed,  ///< the name exists, if perhaps without an address of that family
            no_such_name,
            refused,
            silence,
        };
        Kind kind = silence;
        std::vector<IpAddress> addresses;
        Duration time_to_live{};
    };

    explicit NameServers(Loop& loop);
    ~NameServers();

    /// Questions that are open stay with the servers that they began with.
    void configure(const ResolverSettings& settings);
    /// Calls back once, and never within this call. Dropping the handle cancels that.
    std::shared_ptr<void> ask(const std::string& full_name, Family family,
                              std::function<void(const Answer&)> answered);

private:
    class Server;
    class Question;

    Loop& loop_;
    std::vector<std::shared_ptr<Server>> servers_;
    std::vector<std::shared_ptr<Server>> retired_;  // libevent may be about to call them
    Timer sweep_;
};

}  // namespace coilgate::io
