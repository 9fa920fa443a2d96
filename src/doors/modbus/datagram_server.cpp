#include "doors/modbus/datagram_server.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "io/outage_log.h"

namespace coilgate::listeners {
namespace {

/// Nothing unless the datagram is exactly one frame.
std::optional<DatagramRequest> read_datagram(Bytes datagram, bool mbap) {
    if (!mbap) {
        const auto frame = modbus::decode_rtu(datagram);
        return frame ? std::optional(DatagramRequest{0, *frame}) : std::nullopt;
    }
    const modbus::MbapFrame frame = modbus::parse_mbap(datagram);
    if (frame.status != modbus::MbapFrame::complete || frame.size() != datagram.size()) return std::nullopt;
    return DatagramRequest{frame.transaction, {frame.unit, modbus::Pdu(frame.pdu)}};
}

std::string_view why_unreadable(Bytes datagram, bool mbap) {
    if (read_datagram(datagram, !mbap)) {
        return mbap ? "it is RTU, which needs a listener of type 'rtu_over_udp'"
                    : "it is Modbus TCP, which needs a listener of type 'udp'";
    }
    return mbap ? "it is not one whole Modbus TCP frame" : "it is not one whole RTU frame with a right CRC";
}

}  // namespace

DatagramServer::Source::Source(DatagramServer& server, const io::Path& path)
    : path(path),
      master(server.clock_, server.router_, server.settings_, path.far.address,
             [this, &server](Bytes datagram) { server.send_(this->path, datagram); }),
      idle_timer(server.clock_, [this, &server] { server.watch_idleness(*this); }) {}

DatagramServer::DatagramServer(Clock& clock, router::Router& router, const config::Listener& settings,
                               Send send)
    : clock_(clock), router_(router), settings_(settings), send_(std::move(send)) {}

bool DatagramServer::busy() const {
    return std::ranges::any_of(sources_, [](const Source& source) { return source.master.busy(); });
}

void DatagramServer::received(const io::Path& path, Bytes datagram) {
    if (log::enabled(log::Level::debug))
        io::log_frame(settings_.name + " " + path.far.address.to_string(), "received", datagram);
    const bool mbap = settings_.traits().transaction_ids;
    const auto request = read_datagram(datagram, mbap);
    if (!request) return ignore(path, why_unreadable(datagram, mbap));
    // Two servers that answered each other's exceptions would never stop.
    if (request->frame.pdu.exception()) return ignore(path, "it is a reply, not a request");

    auto found = by_path_.find(path);
    if (found == by_path_.end()) {
        if (!make_room()) return ignore(path, "max_clients is reached");
        found = by_path_.emplace(path, sources_.emplace(sources_.end(), *this, path)).first;
    }
    Source& source = *found->second;
    sources_.splice(sources_.end(), sources_, found->second);
    source.heard = clock_.now();
    if (!source.master.received(*request)) ignore(path, "too many of its requests are under way");
    if (!source.idle_timer.running()) watch_idleness(source);
}

/// There is no connection to lose, so a master that is not needed makes way at once.
bool DatagramServer::make_room() {
    const TimePoint now = clock_.now();
    while (sources_.size() >= settings_.max_clients) {
        const auto spare = std::ranges::find_if(
            sources_, [now](const Source& source) { return source.master.needed_until() <= now; });
        if (spare == sources_.end()) return false;
        forget(spare->path);
    }
    return true;
}

void DatagramServer::watch_idleness(Source& source) {
    const TimePoint now = clock_.now();
    const Duration limit =
        settings_.idle_timeout > Duration::zero() ? settings_.idle_timeout : forgotten_after;
    const TimePoint due =
        source.master.busy() ? now + limit : std::max(source.heard + limit, source.master.needed_until());
    if (due > now) return source.idle_timer.start_at(due);
    forget(source.path);
}

void DatagramServer::forget(io::Path path) { sources_.erase(by_path_.extract(path).mapped()); }

void DatagramServer::ignore(const io::Path& path, std::string_view reason) {
    ++ignored_;
    if (log_.admits(log::Level::warning, clock_.now()))
        log::write(log::Level::warning, "{} {}: ignored a datagram: {}", settings_.name,
                   path.far.address.to_string(), reason);
}

}  // namespace coilgate::listeners
