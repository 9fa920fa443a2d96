#include "doors/bacnet/frame.h"

#include <algorithm>

namespace coilgate::bacnet {
namespace {

constexpr std::uint8_t bacnet_ip = 0x81;
constexpr std::size_t bvlc_size = 4;
enum Function : std::uint8_t { result = 0, forwarded_npdu = 4, unicast_npdu = 10, broadcast_npdu = 11 };
/// By function: the NAKs of those that only a BBMD serves (J.2.1.1).
constexpr std::array<std::uint8_t, 10> naks{0, 0x10, 0x20, 0, 0, 0x30, 0x40, 0, 0x50, 0x60};

constexpr std::uint8_t npdu_version = 1;
constexpr unsigned has_destination = 0x20;
constexpr unsigned has_source = 0x08;
constexpr unsigned priority_mask = 0x03;
constexpr unsigned most_hops = 255;

bool take_address(Bytes& rest, Address& address) {
    if (rest.size() < 3 || rest[2] > address.octets.size() || rest.size() < 3U + rest[2]) return false;
    address.network = word_at(rest, 0);
    address.size = rest[2];
    std::ranges::copy(rest.subspan(3, address.size), address.octets.begin());
    rest = rest.subspan(3U + address.size);
    return address.network != 0;
}

void put_address(Encoder& out, const Address& address) {
    if (address.network != 0) out.word(address.network).octet(address.size).append(address.mac());
}

/// Whether an answer could go there, and to one station only.
bool is_station(const Endpoint& endpoint) {
    constexpr std::uint8_t first_multicast = 224;
    const std::uint8_t first = endpoint.address.bytes()[0];
    return endpoint.port != 0 && first != 0 && first < first_multicast;
}

Frame::Kind parse_npdu(Bytes rest, Frame& frame) {
    if (rest.size() < 2 || rest[0] != npdu_version) return Frame::invalid;
    const std::uint8_t control = rest[1];
    rest = rest.subspan(2);
    Path& path = frame.path;
    path.priority = control & priority_mask;
    if ((control & has_destination) != 0 && !take_address(rest, path.server)) return Frame::invalid;
    if ((control & has_source) != 0 && (!take_address(rest, path.client) || path.client.size == 0 ||
                                        path.client.network == Address::every_network))
        return Frame::invalid;
    const std::size_t hop_count_size = (control & has_destination) != 0 ? 1 : 0;
    if (rest.size() <= hop_count_size) return Frame::invalid;
    frame.payload = rest.subspan(hop_count_size);
    return (control & for_network_layer) != 0 ? Frame::network_message : Frame::apdu;
}

void send_bvlc(const Outlet& outlet, const Hop& to, Function function, Bytes content) {
    Encoder out;
    out.octet(bacnet_ip).octet(function).word(static_cast<unsigned>(bvlc_size + content.size()));
    outlet(to, out.append(content).bytes());
}

}  // namespace

bool Path::same_ends(const Path& other) const {
    return peer == other.peer && client == other.client && server == other.server;
}

Frame parse_frame(const Hop& from, Bytes datagram) {
    Frame frame{.path = {from}};
    if (datagram.size() < bvlc_size || datagram[0] != bacnet_ip || word_at(datagram, 2) != datagram.size())
        return frame;
    const std::uint8_t function = datagram[1];
    Bytes rest = datagram.subspan(bvlc_size);
    if (function == forwarded_npdu && rest.size() >= 6) {
        frame.forwarded = true;
        frame.path.peer = {IpAddress::from_bytes(rest.first(4)), word_at(rest, 4)};
        rest = rest.subspan(6);
    } else if (function == broadcast_npdu) {
        frame.path.broadcast = true;
    } else if (function != unicast_npdu) {
        frame.nak = function < naks.size() ? naks[function] : 0;
        if (frame.nak != 0 && !from.broadcast) frame.kind = Frame::unserved;
        return frame;
    }
    if (is_station(frame.path.peer)) frame.kind = parse_npdu(rest, frame);
    return frame;
}

void send_frame(const Outlet& outlet, const Path& path, Bytes payload, Control control) {
    const bool routed = path.client.network != 0;
    Encoder out;
    out.octet(npdu_version)
        .octet(control | (routed ? has_destination : 0) | (path.server.network != 0 ? has_source : 0) |
               path.priority);
    put_address(out, path.client);
    put_address(out, path.server);
    if (routed) out.octet(most_hops);
    send_bvlc(outlet, path, path.broadcast ? broadcast_npdu : unicast_npdu, out.append(payload).bytes());
}

void send_nak(const Outlet& outlet, const Hop& to, std::uint16_t code) {
    send_bvlc(outlet, to, result, Encoder().word(code).bytes());
}

}  // namespace coilgate::bacnet
