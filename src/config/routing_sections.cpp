// The `gateway`, `listener`, `link`, `serial_gateway` and `unit` sections.
#include <array>

#include "config/file.h"
#include "config/sections.h"

namespace coilgate::config {
namespace {

using V = const Value&;
using modbus::Framing;
using modbus::LineSettings;

log::Level log_level(V v) {
    using enum log::Level;
    return v.choice<log::Level>({{"error", error},
                                 {"warning", warning},
                                 {"warn", warning},
                                 {"info", info},
                                 {"verbose", verbose},
                                 {"debug", debug}});
}

Rs485 rs485(V v) {
    using enum Rs485;
    return v.choice<Rs485>({{"off", off}, {"kernel", kernel}, {"rts", rts}, {"rts_inverted", rts_inverted}});
}

Framing framing(V v) { return v.choice<Framing>({{"rtu", Framing::rtu}, {"ascii", Framing::ascii}}); }

FailoverWrites failover_writes(V v) {
    using enum FailoverWrites;
    return v.choice<FailoverWrites>({{"never", never}, {"unsent", unsent}, {"always", always}});
}

std::string interface_name(V v) {
    const std::string_view name = v.word();
    if (name.size() > 15 || name.find_first_of("/: \t\n") != std::string_view::npos) {
        throw BadInput(fmt::format("{} is not the name of a network interface, such as eth0", quote(name)));
    }
    return std::string(name);
}

std::string gateway_id(V v) {
    if (words(v.text()).size() != 1)
        throw BadInput("requests name it in one word, so it cannot hold a space");
    return std::string(v.word());
}

void add_ids(std::vector<modbus::UnitId>& ids, V v) {
    for (const std::string_view piece : split(v.word(), ',')) {
        for (const std::uint32_t id : RangeSet::parse(piece, 0, 255).members()) {
            if (ids.size() == 256) throw BadInput("there are only 256 unit IDs");
            ids.push_back(modbus::UnitId{static_cast<std::uint8_t>(id)});
        }
    }
}

constexpr auto gateway_options = std::to_array<Option<Gateway>>({
    {"log_level", [](Gateway& g, V v) { g.log_level = log_level(v); }},
    {"diagnostics", [](Gateway& g, V v) { g.diagnostics = v.boolean(); }},
    {"stats_file", [](Gateway& g, V v) { g.stats_file = v.output_path(); }, may_be_empty},
    {"key_path", [](Gateway& g, V v) { g.key_path = v.output_path(); }, may_be_empty},
    {"profile_dir", [](Gateway& g, V v) { g.profile_dir = v.path(); }, may_be_empty},
    {"user", [](Gateway& g, V v) { g.user = v.word(); }, may_be_empty},
    {"default_interface", [](Gateway& g, V v) { g.default_interface = interface_name(v); }, may_be_empty},
    {"direct_timeout", [](Gateway& g, V v) { g.direct_timeout = v.duration(1); }},
});

constexpr auto address_options = std::to_array<Option<Port>>({
    {"type", [](Port& p, V v) { p.type = v.transport(); }},
    {"host", [](Port& p, V v) { p.host = v.host(); }, host_only},
    {"port", [](Port& p, V v) { p.port = v.port(); }, host_only},
});

constexpr auto serial_port_options = std::to_array<Option<Port>>({
    {"device", [](Port& p, V v) { p.device = v.path(); }, serial_only},
    {"rs485", [](Port& p, V v) { p.rs485 = rs485(v); }, serial_only},
    {"local_echo", [](Port& p, V v) { p.local_echo = v.boolean(); }, bus_only},
    {"byte_timeout", [](Port& p, V v) { p.byte_timeout = v.duration(1); }, bus_only},
});

constexpr auto line_options = std::to_array<Option<LineSettings>>({
    {"baudrate", [](LineSettings& l, V v) { l.baudrate = modbus::parse_baudrate(v.word()); }, serial_only},
    {"parity", [](LineSettings& l, V v) { l.parity = modbus::parse_parity(v.word()); }, serial_only},
    {"data_bits", [](LineSettings& l, V v) { l.data_bits = v.byte(5, 8); }, serial_only},
    {"stop_bits", [](LineSettings& l, V v) { l.stop_bits = v.byte(1, 2); }, serial_only},
});

constexpr auto listener_options = std::to_array<Option<Listener>>({
    {"interface", [](Listener& l, V v) { l.interface = interface_name(v); }, network_only},
    {"max_clients", [](Listener& l, V v) { l.max_clients = v.number(1, 65535); }, network_only},
    {"idle_timeout", [](Listener& l, V v) { l.idle_timeout = v.duration(); }, network_only},
    {"deadline", [](Listener& l, V v) { l.deadline = v.duration(1); }},
    {"policy", [](Listener& l, V v) { l.policy = v.action(); }},
    {"link", [](Listener& l, V v) { l.link = v.word(); }},
    {"broadcast_reply", [](Listener& l, V v) { l.broadcast_reply = v.boolean(); }, mbap_only},
});

constexpr auto exchange_options = std::to_array<Option<Link>>({
    {"timeout", [](Link& l, V v) { l.timeout = v.duration(1); }},
    {"retries", [](Link& l, V v) { l.retries = v.number(0, 10); }},
    {"connect_delay", [](Link& l, V v) { l.connect_delay = v.duration(); }},
    {"request_delay", [](Link& l, V v) { l.request_delay = v.duration(); }},
    {"share_reads", [](Link& l, V v) { l.share_reads = v.boolean(); }},
    {"late_hold", [](Link& l, V v) { l.late_hold = v.duration(); }, bus_only},
    {"broadcast_delay", [](Link& l, V v) { l.broadcast_delay = v.duration(); }, bus_only},
});

constexpr auto connection_options = std::to_array<Option<Link>>({
    {"fingerprint", [](Link& l, V v) { l.fingerprint = parse_fingerprint(v.word()); }, peer_only},
    {"connect_timeout", [](Link& l, V v) { l.connect_timeout = v.duration(1); }, network_only},
    {"pool_size", [](Link& l, V v) { l.pool_size = v.number(1, 32); }, mbap_only | host_only},
    {"max_in_flight", [](Link& l, V v) { l.max_in_flight = v.number(1, 256); }, mbap_only},
});

constexpr auto serial_gateway_options = std::to_array<Option<Link>>({
    {"id", [](Link& l, V v) { l.name = gateway_id(v); }},
    {"slave_id", [](Link& l, V v) { l.fixed_unit = v.unit(); }},
    {"policy", [](Link& l, V v) { l.policy = v.action(); }},
    {"ip", [](Link&, V) {}, may_be_empty},
    {"port", [](Link&, V) {}, may_be_empty},
});

constexpr auto unit_options = std::to_array<Option<UnitSection>>({
    {"logical", [](UnitSection& u, V v) { add_ids(u.logical, v); }, listable},
    {"link", [](UnitSection& u, V v) { u.unit.link = v.word(); }},
    {"physical", [](UnitSection& u, V v) { add_ids(u.physical, v); }, listable},
    {"timeout", [](UnitSection& u, V v) { u.unit.timeout = v.duration(1); }},
    {"min_request_interval", [](UnitSection& u, V v) { u.unit.min_request_interval = v.duration(); }},
    {"failover", [](UnitSection& u, V v) { add_ids(u.failover, v); }, listable},
    {"failover_writes", [](UnitSection& u, V v) { u.unit.failover_writes = failover_writes(v); }},
    {"offline_after", [](UnitSection& u, V v) { u.unit.health.offline_after = v.number(0, 1'000'000); }},
    {"offline_interval", [](UnitSection& u, V v) { u.unit.health.offline_interval = v.duration(1); }},
    {"framing", [](UnitSection& u, V v) { u.unit.line.framing = framing(v); }},
});

/// Reads what a link and a listener have in common.
void read_port(SectionReader& reader, Port& port, LineSettings& line) {
    reader.read(address_options, port);
    reader.read(serial_port_options, port);
    reader.read(line_options, line);
    read_tls(reader, port.tls);
    if (!reader.has("type") && reader.has("device") && !reader.has("host")) port.type = Transport::rtu;
    if (!reader.has("type") && port.tls.has_paths()) port.type = Transport::tls;
    if (!reader.has("type") && reader.has("fingerprint")) port.type = Transport::peer;
    if (port.traits().ascii) line.framing = Framing::ascii;
    if (!has_host(port.type)) {
        port.host.clear();
        port.port = 0;
    } else if (port.port == 0) {
        port.port = port.traits().default_port;
    }
}

void check_line(SectionReader& reader, const LineSettings& line) {
    reader.require("device");
    if (const auto text = too_few_data_bits(line)) reader.warning("data_bits", *text);
}

/// Checks a port once the whole section has been read without a fault.
void check_port(SectionReader& reader, const Port& port, const LineSettings& line) {
    if (reader.section().name.empty()) {
        reader.error("", fmt::format("a {0} needs a name, as in: config {0} 'main'", reader.section().type));
    }
    reader.check_transport(port.type);
    if (is_serial(port.type)) check_line(reader, line);
}

void add_link(SectionReader& reader, Draft& draft, Link link, bool enabled) {
    link.identity = is_serial(link.type) ? real_path(link.device) : link.address();
    if (!link.traits().transaction_ids) link.pool_size = link.max_in_flight = 1;
    draft.links.push_back({std::move(link), &reader.section(), enabled, reader.intact()});
}

}  // namespace

std::optional<std::string> too_few_data_bits(const LineSettings& line) {
    const bool rtu = line.framing == Framing::rtu;
    if (line.data_bits >= (rtu ? 8 : 7)) return std::nullopt;
    return fmt::format("{} data bits cannot carry {}", line.data_bits,
                       rtu ? "RTU, which needs 8" : "ASCII, which needs 7");
}

void read_gateway(SectionReader& reader, Draft& draft) {
    if (draft.gateway)
        reader.error("", fmt::format("line {} has a gateway section already", draft.gateway->section->line));
    Gateway gateway;
    reader.read(gateway_options, gateway);
    gateway.enabled = reader.finish();
    draft.gateway = {std::move(gateway), &reader.section()};
}

void read_listener(SectionReader& reader, Draft& draft) {
    Listener listener{.name = reader.section().name};
    read_port(reader, listener, listener.line);
    reader.read(listener_options, listener);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        check_port(reader, listener, listener.line);
        if (!listener.traits().listens)
            reader.error(
                "type",
                fmt::format("a listener cannot be of type '{}'{}", name_of(listener.type),
                            listener.traits().relays ? "; a peer section lets another gateway in" : ""));
        if (listener.host == "localhost") listener.host = "127.0.0.1";
        if (!listener.host.empty() && !IpAddress::parse(listener.host)) {
            reader.error("host", "the host of a listener is one of this machine's IP addresses, not a name");
        }
        if (listener.traits().certificates) {
            reader.require("ca_cert_path");
            reader.require("cert_path");
            if (!listener.tls.verify)
                reader.error("verify", "a tls listener always checks its masters' certificates");
        }
    }
    draft.listeners.push_back({std::move(listener), &reader.section(), enabled, reader.intact()});
}

void read_link(SectionReader& reader, Draft& draft) {
    Link link{.name = reader.section().name};
    read_port(reader, link, link.line);
    reader.read(exchange_options, link);
    reader.read(connection_options, link);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        check_port(reader, link, link.line);
        if (has_host(link.type)) reader.require("host");
        if (link.type == Transport::peer) reader.require("fingerprint");
        if (link.type == Transport::peer && link.max_in_flight > most_in_flight_to_peer) {
            reader.error("max_in_flight",
                         fmt::format("max_in_flight: a peer takes at most {}", most_in_flight_to_peer));
        }
        if (const auto address = IpAddress::parse(link.host); address && address->is_unspecified()) {
            reader.error("host", fmt::format("{} is not the address of a device", link.host));
        }
    }
    add_link(reader, draft, std::move(link), enabled);
}

void read_serial_gateway(SectionReader& reader, Draft& draft) {
    Link link{.name = reader.section().name, .timeout = 5000ms, .policy = rules::Action::allow};
    link.type = Transport::rtu;
    reader.read(serial_gateway_options, link);
    reader.read(serial_port_options, link);
    reader.read(line_options, link.line);
    reader.read(exchange_options, link);
    if (link.fixed_unit == modbus::broadcast_unit) link.fixed_unit.reset();
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (link.name.empty()) reader.require("id");
        check_line(reader, link.line);
    }
    add_link(reader, draft, std::move(link), enabled);
}

void read_unit(SectionReader& reader, Draft& draft) {
    UnitSection unit;
    reader.read(unit_options, unit);
    reader.read(line_options, unit.unit.line);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        reader.require("logical");
        reader.require("link");
    }
    draft.units.push_back({std::move(unit), &reader.section(), enabled, reader.intact()});
}

}  // namespace coilgate::config
