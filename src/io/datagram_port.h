// A UDP port that answers whoever asks, from the address that was asked.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "base/ip.h"
#include "io/loop.h"

namespace coilgate::io {

/// Both ends of a datagram's way.
struct Path {
    Endpoint far;
    IpAddress local;
    std::uint32_t scope = 0;  ///< the interface, if either address is IPv6 link-local

    auto operator<=>(const Path&) const = default;
};

class DatagramPort : Pinned {
public:
    /// A longer datagram is cut to this.
    static constexpr std::size_t longest = 512;
    /// It gets no broadcast or multicast, and must not destroy the port.
    using Receiver = std::function<void(const Path&, Bytes)>;

    /// Without an address it listens on all, IPv4 and IPv6. Throws std::runtime_error.
    DatagramPort(Loop& loop, const std::optional<IpAddress>& address, std::uint16_t port,
                 const std::string& interface, Receiver receiver);
    ~DatagramPort();

    /// While it does not listen it can still send, and another DatagramPort may take its number.
    void set_listening(bool on);
    bool listening() const { return listening_; }
    /// What the kernel does not take is lost, as it could be on the wire.
    void send(const Path& path, Bytes datagram) const;

private:
    void read();

    std::uint16_t port_;
    Receiver receiver_;
    Descriptor socket_;
    Watch watch_;
    bool listening_ = true;
};

}  // namespace coilgate::io
