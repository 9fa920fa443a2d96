// Serves all the masters of one UDP port. It takes datagrams and gives datagrams.
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <map>

#include "base/log.h"
#include "doors/modbus/datagram_master.h"
#include "io/datagram_port.h"

namespace coilgate::listeners {

class DatagramServer : Pinned {
public:
    /// Without an `idle_timeout`, a silent master is forgotten after this long.
    static constexpr Duration forgotten_after = 60s;

    using Send = std::function<void(const io::Path&, Bytes)>;

    /// `settings` outlives it, and may change.
    DatagramServer(Clock& clock, router::Router& router, const config::Listener& settings, Send send);

    void received(const io::Path& path, Bytes datagram);
    /// Whether a master is owed a reply.
    bool busy() const;
    std::size_t masters() const { return sources_.size(); }
    /// How many datagrams it has dropped, not counting repeats.
    std::uint64_t ignored() const { return ignored_; }

private:
    struct Source {
        Source(DatagramServer& server, const io::Path& path);

        io::Path path;
        TimePoint heard;
        DatagramMaster master;
        Timer idle_timer;
    };
    using Sources = std::list<Source>;

    bool make_room();
    void watch_idleness(Source& source);
    void forget(io::Path path);
    void ignore(const io::Path& path, std::string_view reason);

    Clock& clock_;
    router::Router& router_;
    const config::Listener& settings_;
    Send send_;
    Sources sources_;  // the one that has been silent longest first
    std::map<io::Path, Sources::iterator> by_path_;
    std::uint64_t ignored_ = 0;
    log::Limiter log_{"masters' datagrams"};
};

}  // namespace coilgate::listeners
