// The UDP port of the door.
#pragma once

#include <list>

#include "config/bacnet.h"
#include "doors/bacnet/frame.h"
#include "io/loop.h"

namespace coilgate::bacnet {

class Socket : Pinned {
public:
    using Receiver = std::function<void(const Hop& from, Bytes datagram)>;

    /// It may share its port with `predecessor`, which it is to replace. Throws std::runtime_error.
    Socket(io::Loop& loop, const config::Bacnet& settings, const Socket* predecessor, Receiver receiver);

    /// Not once its interface has been made anew.
    bool is_for(const config::Bacnet& settings) const;
    /// What the kernel does not take is lost, as it could be on the wire.
    void send(const Hop& to, Bytes datagram) const;

private:
    struct Port {
        Port(Socket& owner, io::Loop& loop, Descriptor opened);

        Descriptor descriptor;
        io::Watch watch;
    };

    Descriptor open(const IpAddress& address, bool shared) const;
    unsigned interface_index() const;
    void read(int descriptor) const;
    void transmit(const Endpoint& to, const IpAddress& from, Bytes datagram) const;
    int own() const { return ports_.front().descriptor.get(); }

    std::optional<IpAddress> host_;
    std::uint16_t port_;
    std::string interface_;
    Receiver receiver_;
    unsigned bound_to_;
    unsigned host_interface_ = 0;  // its index
    std::list<Port> ports_;        // the one that sends, and then those for the broadcasts to a host
};

}  // namespace coilgate::bacnet
