// Serves one master over UDP. A datagram may come twice, by the network or from a master that has missed the
// reply, and a write must be carried out once.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "config/model.h"
#include "doors/modbus/reply_order.h"
#include "router/session.h"

namespace coilgate::listeners {

/// The one frame that a datagram holds.
struct DatagramRequest {
    std::uint16_t transaction = 0;  ///< 0 for RTU
    modbus::Frame frame;
};

class DatagramMaster : Pinned {
public:
    static constexpr std::size_t most_under_way = 64;
    /// An answered write is forgotten after this many further requests, since its ID may come round again.
    static constexpr std::uint32_t most_requests_remembered = 64;
    /// A master that gives each request a new ID uses the last one again only to retry, however late.
    static constexpr Duration last_write_window = 30s;

    using Send = std::function<void(Bytes)>;

    DatagramMaster(Clock& clock, router::Router& router, const config::Listener& settings,
                   const IpAddress& address, Send send);

    /// Returns false if it has too many under way.
    bool received(const DatagramRequest& request);
    /// Whether it is owed a reply.
    bool busy() const { return under_way_ > 0; }
    /// Until then, forgetting this master could let a write be carried out twice.
    TimePoint needed_until() const;

private:
    /// A request that is under way, or an answered write.
    struct Known {
        std::uint32_t serial = 0;
        std::uint16_t transaction = 0;
        modbus::Buffer request;  ///< the unit ID and the PDU
        bool has_new_id = false;
        bool superseded = false;  ///< another request has come under its ID
        router::Session::Ticket ticket = 0;
        ReplyOrder::Serial place = 0;
        std::optional<TimePoint> answered;
        modbus::Buffer reply;  ///< as a datagram; empty if it gets none

        bool writes() const { return !modbus::is_read(request[1]); }
    };

    bool has_ids() const { return settings_.traits().transaction_ids; }
    TimePoint window_end(const Known& write) const;
    void move_on();
    void answer(std::uint32_t serial, const router::Result& result);
    void send(Bytes datagram) const;

    Clock& clock_;
    const config::Listener& settings_;
    std::string name_;
    Send send_;
    std::vector<Known> known_;  // in the order of the requests
    std::uint32_t serials_ = 0;
    std::optional<std::uint16_t> last_transaction_;
    std::size_t under_way_ = 0;
    ReplyOrder order_;
    router::Session session_;
};

}  // namespace coilgate::listeners
