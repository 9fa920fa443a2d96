#include "doors/bacnet/server.h"

#include <algorithm>

namespace coilgate::bacnet {
namespace {

/// 6.2.4.
enum Message : std::uint8_t {
    who_is_router = 0x00,
    i_am_router = 0x01,
    reject_message = 0x03,
    first_unknown_message = 0x14,
};

/// 6.4.4.
enum Refusal : std::uint8_t { no_such_network = 1, unknown_message = 3 };

bool is_unicast(const Frame& frame) { return !frame.path.broadcast && !frame.forwarded; }

/// To whoever has sent the frame. Answers go by unicast even to a broadcast, since that also reaches a client
/// on another port, or beyond a BBMD.
Path way_back(const Frame& frame, const Address& server) {
    Path path = frame.path;
    path.broadcast = false;
    path.server = server;
    return path;
}

}  // namespace

Server::Server(Clock& clock, points::Points& points, std::string_view version, Outlet outlet)
    : clock_(clock),
      points_(points),
      outlet_(std::move(outlet)),
      sources_{directory_, commands_, subscriptions_, version} {
    points_.store().add_observer(*this);
}

Server::~Server() { points_.store().remove_observer(*this); }

void Server::configure(const std::optional<config::Bacnet>& settings) {
    const auto identity = [this] {
        std::uint32_t sum = 0;
        for (const Node& node : directory_.nodes()) sum += node.revision;
        return sum;
    };
    const bool same_settings = !directory_.nodes().empty() && settings == directory_.settings();
    const std::uint32_t before = identity();
    directory_.configure(settings, points_.store().devices());
    commands_.configure(settings);
    subscriptions_.follow_directory();
    if (!settings || (same_settings && identity() == before)) return;
    if (settings->virtual_network != 0) offer_route({{.broadcast = true}});
    for (const Node& node : directory_.nodes()) announce(node);
}

void Server::announce(const Node& node) const {
    if (!node.silent) send_i_am(node, {{.broadcast = true}, {Address::every_network}, node.address});
}

void Server::point_changed(const points::Device& device, std::size_t index) {
    subscriptions_.touch(device, static_cast<std::uint32_t>(index), static_cast<std::uint32_t>(index));
}

void Server::device_changed(const points::Device& device) {
    subscriptions_.touch(device, 0, Object::no_point);
    polled(device);
}

void Server::health_due() {
    for (const points::DevicePtr& device : points_.store().devices())
        subscriptions_.touch(*device, Object::no_point, Object::no_point);
}

void Server::polled(const points::Device& device) {
    if (const Node* back = directory_.follow(device)) {
        announce(*back);
        subscriptions_.touch(device, 0, Object::no_point);
    }
}

void Server::receive(const Hop& from, Bytes datagram) {
    if (directory_.nodes().empty()) return;
    const Frame frame = parse_frame(from, datagram);
    if (frame.kind == Frame::unserved) return send_nak(outlet_, from, frame.nak);
    if (frame.kind == Frame::invalid) return;
    const std::uint16_t own_network = directory_.settings().virtual_network;
    const Address& to = frame.path.server;
    // Only the gateway speaks for its network, so that is its own broadcast come back, or a number used
    // twice.
    if (own_network != 0 && frame.path.client.network == own_network) return;
    if (to.network != 0 && to.network != Address::every_network && to.network != own_network)
        return refuse_message(frame, no_such_network);
    if (frame.kind == Frame::network_message) return network_message(frame);

    const auto apdu = parse_apdu(frame.payload);
    if (!apdu) return;
    const bool to_one = to.network == 0 || (to.network == own_network && to.size > 0);
    if (to_one) {
        if (const Node* node = directory_.find(to)) deliver(frame, *node, *apdu, from.peer.address);
    } else if (apdu->type == Apdu::unconfirmed) {
        for (const Node& node : directory_.nodes()) {
            if (to.network == Address::every_network || to.network == node.address.network)
                deliver(frame, node, *apdu, from.peer.address);
        }
    }
}

void Server::network_message(const Frame& frame) {
    const std::uint16_t own_network = directory_.settings().virtual_network;
    const Bytes message = frame.payload;
    if (message[0] >= first_unknown_message) return refuse_message(frame, unknown_message);
    if (own_network == 0 || message[0] != who_is_router) return;
    if (message.size() != 1 && (message.size() != 3 || word_at(message, 1) != own_network)) return;
    // 6.6.3.2 wants a broadcast, which a client on another port or subnet does not hear.
    offer_route({{.local = frame.path.local, .broadcast = true}});
    if (frame.path.client.network == 0 &&
        (!frame.path.broadcast || frame.path.peer.port != directory_.settings().port))
        offer_route(way_back(frame, {}));
}

void Server::offer_route(const Path& path) const {
    send_frame(outlet_, path,
               Encoder().octet(i_am_router).word(directory_.settings().virtual_network).bytes(),
               for_network_layer);
}

void Server::refuse_message(const Frame& frame, unsigned reason) const {
    // Only a router refuses, and never a refusal, which two routers would pass to and fro.
    const bool is_refusal = frame.kind == Frame::network_message && frame.payload[0] == reject_message;
    if (directory_.settings().virtual_network == 0 || !is_unicast(frame) || is_refusal) return;
    send_frame(outlet_, way_back(frame, {}),
               Encoder().octet(reject_message).octet(reason).word(frame.path.server.network).bytes(),
               for_network_layer);
}

void Server::deliver(const Frame& frame, const Node& node, const Apdu& apdu, const IpAddress& sender) {
    const Path path = way_back(frame, node.address);
    if (apdu.from_server) return subscriptions_.answered(path, apdu.invoke_id);
    if (apdu.type == Apdu::abort) {
        // It stays known, since a copy of the request may still be on its way.
        if (const Transaction* given_up = transactions_.find(path, apdu.invoke_id, clock_.now()))
            commands_.withdraw(given_up->ticket);
        return;
    }
    if (node.silent) return;
    if (apdu.type == Apdu::unconfirmed) return unconfirmed(node, path, apdu.service);
    if (apdu.type != Apdu::confirmed) return;
    // 5.4.5.1: a confirmed request is for one device. A BBMD forwards broadcasts, but some that stand at a
    // NAT also forward what is meant for one, so of those only a write is left out.
    const bool writes = !apdu.service.empty() && Confirmed{apdu.service[0]} == Confirmed::write_property;
    if (node.address.network == 0 && (frame.forwarded ? writes : frame.path.broadcast)) return;
    confirmed({node, path, apdu, sender, Decoder(apdu.service.subspan(apdu.service.empty() ? 0 : 1))});
}

void Server::confirmed(Request request) {
    const Apdu& apdu = request.apdu;
    transactions_.follow(request.path, apdu.invoke_id);
    if (const Transaction* known = transactions_.find(request.path, apdu.invoke_id, clock_.now())) {
        if (std::ranges::equal(known->request, apdu.service)) {
            if (!known->result) return;
            // If it is no copy after all, as from a client that has restarted, a success would be a lie.
            const Error error = known->superseded ? Error::device_busy : *known->result;
            return send_frame(outlet_, request.path,
                              result_of(apdu.invoke_id, Confirmed::write_property, error).bytes());
        }
        // The client has done with it, and would take its answer for that of the new request.
        if (!known->result) commands_.withdraw(known->ticket);
        transactions_.remove(*known);
    }
    Answer answer = apdu.segmented ? Answer() : serve(request);
    if (apdu.segmented || (answer && answer->bytes().size() > apdu.longest_answer))
        answer = abort_of(apdu.invoke_id, Abort::segmentation_not_supported);
    if (answer) send_frame(outlet_, request.path, answer->bytes());
}

void Server::command_ended(const Commands::Order& order, Error error) {
    subscriptions_.touch(*order.object.source, order.object.index, order.object.index);
    Transaction* transaction = transactions_.find(order.ticket);
    if (transaction == nullptr) return;
    transaction->result = error;
    transaction->expires = clock_.now() + directory_.settings().retry_window;
    send_frame(outlet_, transaction->path,
               result_of(transaction->invoke_id, Confirmed::write_property, error).bytes());
}

}  // namespace coilgate::bacnet
