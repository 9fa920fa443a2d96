// The whole door but for its socket: datagrams in, datagrams out.
#pragma once

#include "doors/bacnet/apdu.h"
#include "doors/bacnet/properties.h"
#include "doors/bacnet/transactions.h"

namespace coilgate::bacnet {

class Server final : points::Observer, Commands::Listener, Pinned {
public:
    /// The outlet must not call back into the server.
    Server(Clock& clock, points::Points& points, std::string_view version, Outlet outlet);
    ~Server();

    /// After the points. Without settings it answers nothing.
    void configure(const std::optional<config::Bacnet>& settings);
    /// Takes any bytes.
    void receive(const Hop& from, Bytes datagram);
    bool busy() const { return commands_.busy(); }

private:
    /// A confirmed request to one of the nodes.
    struct Request {
        const Node& node;
        const Path& path;
        const Apdu& apdu;
        IpAddress sender;  ///< of the datagram, whatever origin that claims
        Decoder in;
    };
    /// Nothing if it comes later.
    using Answer = std::optional<Encoder>;

    void point_changed(const points::Device& device, std::size_t index) override;
    void device_changed(const points::Device& device) override;
    void health_due() override;
    void polled(const points::Device& device) override;
    void command_ended(const Commands::Order& order, Error error) override;

    // server.cpp: the network layer, and the transactions
    void network_message(const Frame& frame);
    void offer_route(const Path& path) const;
    void refuse_message(const Frame& frame, unsigned reason) const;
    void deliver(const Frame& frame, const Node& node, const Apdu& apdu, const IpAddress& sender);
    void confirmed(Request request);
    void announce(const Node& node) const;

    // services.cpp
    void unconfirmed(const Node& node, const Path& path, Bytes service) const;
    void send_i_am(const Node& node, const Path& path) const;
    Answer serve(Request& request);
    Answer read_property(Request& request) const;
    Answer read_property_multiple(Request& request) const;
    Answer write_property(Request& request);
    Answer subscribe_cov(Request& request);

    Clock& clock_;
    points::Points& points_;
    Outlet outlet_;
    Directory directory_;
    Commands commands_{clock_, points_, *this};
    Subscriptions subscriptions_{clock_, outlet_, directory_, commands_};
    Transactions transactions_;
    Properties::Sources sources_;
};

}  // namespace coilgate::bacnet
