// UDP to one device. Each send() is one datagram, and so is each received(). What others send is not heard.
#pragma once

#include <optional>

#include "base/descriptor.h"
#include "base/ip.h"
#include "io/loop.h"
#include "io/pipe.h"

namespace coilgate::io {

class DatagramPipe final : public Pipe, Pinned {
public:
    enum class Port : std::uint8_t {
        kept,
        /// Each datagram leaves from a new one, so that late and doubled replies to those before are not
        /// heard. It stands in for a transaction ID.
        fresh,
    };

    /// `socket` comes from connect_datagrams(`device`).
    DatagramPipe(Loop& loop, Descriptor socket, const Endpoint& device, Port port, User& user);

    void send(Bytes bytes) override;
    bool has_news() const override;

private:
    void listen_to(Descriptor socket);
    void on_readable();
    void tell();

    Loop& loop_;
    Endpoint device_;
    Port port_;
    User& user_;
    bool sent_ = false;
    int error_ = 0;
    Timer notice_;
    Descriptor socket_;
    std::optional<Watch> readable_;
};

}  // namespace coilgate::io
