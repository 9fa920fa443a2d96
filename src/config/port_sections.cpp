// The `link`, `serial_gateway` and `listener` sections, each of which opens a port.
#include "config/file.h"
#include "config/link_check.h"
#include "config/sections.h"

namespace coilgate::config {
namespace {

using modbus::LineSettings;

/// A listener understands the other types too, so that it can say why it is none of them.
constexpr auto type_choices(bool listening) {
    std::array<Choice, links::all_traits.size()> choices;
    for (std::size_t index = 0; index < choices.size(); ++index) {
        const links::Traits& traits = links::all_traits[index];
        choices[index] = {traits.name, index,
                          traits.listens || !listening ? Choice::offered : Choice::tolerated};
    }
    return choices;
}
constexpr auto link_types = type_choices(false);
constexpr auto listener_types = type_choices(true);

template <typename Target>
constexpr Option<Target> type_option(std::span<const Choice> types, const char* help) {
    return Option<Target>::template choice<&Port::type>("type", types, help)
        .by_default("inferred")
        .synonyms("protocol proto transport mode");
}

template <typename Target>
constexpr Option<Target> port_option(const char* help) {
    return Option<Target>::template number<&Port::port>("port", 1, 65535, help)
        .only(on::hosts)
        .by_default(&links::Traits::default_port)
        .synonyms("tcp_port")
        .in_routing(InRouting::always);
}

using LinkOption = Option<Link>;
constexpr std::array address_options{
    type_option<Link>(link_types, "How the devices are reached"),
    LinkOption::host<&Link::host>("host", "The device or converter")
        .only(on::hosts)
        .required()
        .synonyms("ip ipaddr address hostname server")
        .in_routing(InRouting::always),
    port_option<Link>("Its port"),
    LinkOption::parsed<&Value::fingerprint, &Link::fingerprint>("fingerprint", ValueType::fingerprint,
                                                                "The far gateway's")
        .protects(on::peers)
        .required()
        .see("peers.md")
        .in_routing(InRouting::always),
};

constexpr auto quirk_choices = [] {
    std::array<Choice, modbus::quirk_names.size()> choices;
    for (std::size_t index = 0; index < choices.size(); ++index)
        choices[index] = {modbus::quirk_names[index], index};
    return choices;
}();

void add_quirks(Link& link, const Value& value) {
    for (const std::string_view item : value.items())
        link.quirks.add(static_cast<modbus::Quirk>(value.choice(item).value));
}

/// Text as it stands, or "hex:" and pairs of digits.
std::string marker(const Value& value) {
    std::string bytes = value.text();
    if (lower(value.word()).starts_with("hex:")) {
        const auto decoded = from_hex(value.word().substr(4));
        if (!decoded || decoded->empty())
            throw BadInput("after 'hex:' come pairs of digits, as in 'hex:68 62'");
        bytes.assign(decoded->begin(), decoded->end());
    }
    if (bytes.size() > longest_marker)
        throw BadInput(fmt::format("it may have at most {} bytes", longest_marker));
    return bytes;
}

/// A serial_gateway has these too.
constexpr std::array exchange_options{
    LinkOption::time<&Link::timeout>("timeout", 1, "The wait for a reply")
        .synonyms("response_timeout read_timeout"),
    LinkOption::number<&Link::retries>("retries", 0, 10,
                                       "Further tries; a write that was sent is never sent again")
        .synonyms("retry attempts max_retries"),
    LinkOption::time<&Link::connect_delay>("connect_delay", 0,
                                           "A pause after connecting, not counted against `timeout`")
        .advanced(),
    LinkOption::time<&Link::request_delay>("request_delay", 0, "A pause between requests")
        .advanced()
        .synonyms("delay pause"),
    LinkOption::flag<&Link::share_reads>(
        "share_reads",
        "Whether identical queued reads go out as one; turn it off for registers that change when read")
        .advanced(),
    LinkOption::flag<&Link::merge_reads>(
        "merge_reads", "Whether adjacent reads go out as one, and a cached unit is read ahead")
        .synonyms("merge coalesce read_ahead")
        .see("merging.md")
        .in_routing(),
    LinkOption::number<&Link::merge_span>("merge_span", 2, 125,
                                          "The most registers in a merged read; for bits, 16 times as many")
        .advanced()
        .synonyms("max_merge max_span")
        .in_routing(),
    LinkOption::time<&Link::late_hold>(
        "late_hold", 0, "How long a unit is left alone after a timeout, in case its reply is only late")
        .only(on::devices)
        .by_default("the timeout")
        .advanced(),
    LinkOption::time<&Link::broadcast_delay>("broadcast_delay", 0, "The pause after a broadcast")
        .only(on::buses)
        .advanced(),
    LinkOption::custom("quirk", ValueType::choice, add_quirks,
                       "The ways in which its devices break the standard")
        .one_of(quirk_choices)
        .list()
        .synonyms("quirks")
        .see("devices.md")
        .in_routing(),
};

static_assert(most_in_flight_to_peer == 32, "the help of max_in_flight says so");
constexpr std::array connection_options{
    LinkOption::time<&Link::connect_timeout>("connect_timeout", 1, "The wait for a connection")
        .only(on::connections)
        .advanced(),
    LinkOption::number<&Link::pool_size>("pool_size", 1, 32, "Connections at a time, or senders over UDP")
        .only(on::pools)
        .advanced()
        .synonyms("connections max_connections"),
    LinkOption::number<&Link::max_in_flight>("max_in_flight", 1, 256,
                                             "Unanswered requests on each connection; to a peer, up to 32")
        .only(on::transaction_ids)
        .advanced(),
    LinkOption::time<&Link::idle_timeout>(
        "idle_timeout", 0, "Closes a connection that has been unused for this long; 0 for never")
        .only(on::streams)
        .in_routing(),
    LinkOption::flag<&Link::listen_only>(
        "listen_only", "The line has another master. The gateway never sends, and answers from what it hears")
        .protects(on::serial)
        .synonyms("sniff passive monitor")
        .see("listening.md")
        .in_routing(),
    LinkOption::time<&Link::max_age>("max_age", 1,
                                     "With `listen_only`: for how long a value that was heard is given out")
        .only(on::serial)
        .advanced()
        .in_routing(),
    LinkOption::flag<&Link::accept>("accept",
                                    "The device dials in, and `host` and `port` are where to listen")
        .only(on::accepting)
        .synonyms("listen server_mode dial_in")
        .see("devices.md#devices-that-dial-in")
        .in_routing(),
    LinkOption::text<marker, &Link::registration>(
        "registration",
        "What a device that dials in sends first, as text or `hex:...`. It is no authentication")
        .longest(longest_marker)
        .only(on::accepting)
        .advanced()
        .in_routing(),
    LinkOption::text<marker, &Link::heartbeat>(
        "heartbeat", "Bytes that the device sends between frames, as text or `hex:...`")
        .longest(longest_marker)
        .only(on::hosts)
        .advanced()
        .in_routing(),
};

std::string gateway_id(const Value& value) {
    if (words(value.text()).size() != 1)
        throw BadInput("requests name it in one word, so it cannot hold a space");
    return std::string(value.word());
}

constexpr LinkOption ignored_option(std::string_view name) {
    return LinkOption::custom(
               name, ValueType::text, [](Link&, const Value&) {}, "Ignored")
        .may_be_empty()
        .advanced();
}

constexpr std::array serial_gateway_options{
    LinkOption::text<gateway_id, &Link::name>("id", "What requests, units and rules call it; one word")
        .by_default("the section's name")
        .synonyms("name"),
    LinkOption::number<&Link::fixed_unit>("slave_id", 0, 255,
                                          "Unless 0, replaces the unit ID of every request")
        .synonyms("slave unit unit_id"),
    LinkOption::policy<&Link::policy>("For requests that no rule matches"),
    ignored_option("ip"),
    ignored_option("port"),
};

constexpr bool on_datagrams(const links::Traits& type) { return type.datagrams; }

using ListenerOption = Option<Listener>;
constexpr std::array listener_options{
    type_option<Listener>(listener_types, "How masters connect"),
    ListenerOption::host<&Listener::host>("host", "An IP address, or `localhost` for 127.0.0.1")
        .only(on::hosts)
        .by_default("all addresses")
        .synonyms("ip ipaddr address bind listen")
        .in_routing(InRouting::always),
    port_option<Listener>("Where it listens"),
    ListenerOption::text<&Value::interface_name, &Listener::interface>(
        "interface",
        "Listens on this interface only. A `host` that is not local is added to it until exit. Both follow a "
        "network restart")
        .longest(longest_interface_name)
        .only(on::hosts)
        .by_default("`default_interface`")
        .synonyms("iface ifname")
        .in_routing(InRouting::always),
    ListenerOption::number<&Listener::max_clients>("max_clients", 1, 65535, "Connections at a time")
        .only(on::hosts)
        .advanced()
        .synonyms("maxconn max_connections"),
    ListenerOption::time<&Listener::idle_timeout>(
        "idle_timeout", 0, "Closes a connection that has sent no request for this long; 0 for never")
        .only(on::hosts)
        .advanced()
        .in_routing(),
    ListenerOption::time<&Listener::retry_window>(
        "retry_window", 0, "For how long after its answer a write is known when it comes again")
        .only(on_datagrams)
        .advanced()
        .see("devices.md#udp"),
    ListenerOption::time<&Listener::deadline>(
        "deadline", 1, "The time for a whole request, with queueing, retries and failover")
        .advanced()
        .synonyms("timeout"),
    ListenerOption::text<&Value::word, &Listener::link>(
        "link", "Where unit IDs without a `unit` section go, unchanged and uncached")
        .refers_to("link"),
    ListenerOption::policy<&Listener::policy>("For requests that no rule matches"),
    ListenerOption::flag<&Listener::broadcast_reply>(
        "broadcast_reply",
        "Acknowledges a write that went out as a broadcast, for masters that wait for a reply")
        .only(on::transaction_ids)
        .advanced(),
};

/// Reads what a link and a listener have in common, after their own options.
void read_port(SectionReader& reader, Port& port, LineSettings& line) {
    read_line(reader, port, line);
    read_tls(reader, port.tls);
    if (!reader.has("type") && reader.has("device") && !reader.has("host")) port.type = Transport::rtu;
    if (!reader.has("type") && port.tls.has_paths()) port.type = Transport::tls;
    if (!reader.has("type") && reader.has("fingerprint")) port.type = Transport::peer;
    if (port.traits().ascii) line.framing = modbus::Framing::ascii;
    if (!has_host(port.type)) {
        port.host.clear();
        port.port = 0;
    } else if (port.port == 0) {
        port.port = port.traits().default_port;
    }
}

void check_data_bits(SectionReader& reader, const LineSettings& line) {
    if (const auto text = too_few_data_bits(line)) reader.warning("data_bits", *text);
}

/// Checks a port once the whole section has been read without a fault.
void check_port(SectionReader& reader, const Port& port, const LineSettings& line) {
    if (reader.section().name.empty()) {
        reader.error("", fmt::format("a {0} needs a name, as in: config {0} 'main'", reader.section().type));
    }
    reader.check_transport(port.type);
    if (is_serial(port.type)) check_data_bits(reader, line);
}

void add_link(SectionReader& reader, Draft& draft, Link link, bool enabled) {
    link.identity = is_serial(link.type) ? real_path(link.device) : link.address();
    if (!link.traits().transaction_ids) link.pool_size = link.max_in_flight = 1;
    draft.links.push_back({std::move(link), &reader.section(), enabled, reader.intact()});
}

}  // namespace

void read_listener(SectionReader& reader, Draft& draft) {
    Listener listener{.name = reader.section().name};
    reader.read(listener_options, listener);
    read_port(reader, listener, listener.line);
    reader.make_required("ca_cert_path");
    reader.make_required("cert_path");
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
        if (listener.traits().certificates && !listener.tls.verify)
            reader.error("verify", "a tls listener always checks its masters' certificates");
    }
    draft.listeners.push_back({std::move(listener), &reader.section(), enabled, reader.intact()});
}

void read_link(SectionReader& reader, Draft& draft) {
    Link link{.name = reader.section().name};
    reader.read(address_options, link);
    reader.read(exchange_options, link);
    reader.read(connection_options, link);
    read_port(reader, link, link.line);
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        check_port(reader, link, link.line);
        settle_link_options(reader, link);
        if (link.traits().relays && link.quirks != modbus::Quirks{} &&
            link.quirks != modbus::Quirks{modbus::Quirk::wide_registers})
            reader.error("quirk",
                         "quirk: a peer takes only 'wide_registers'; give the others to its own link");
        if (link.traits().relays && link.max_in_flight > most_in_flight_to_peer) {
            reader.error("max_in_flight",
                         fmt::format("max_in_flight: a peer takes at most {}", most_in_flight_to_peer));
        }
        if (const auto address = IpAddress::parse(link.host);
            address && address->is_unspecified() && !link.accept) {
            reader.error("host", fmt::format("{} is not the address of a device", link.host));
        }
    }
    add_link(reader, draft, std::move(link), enabled);
}

void read_serial_gateway(SectionReader& reader, Draft& draft) {
    Link link{.name = reader.section().name, .timeout = 5000ms, .policy = rules::Action::allow};
    link.type = Transport::rtu;
    reader.read(serial_gateway_options, link);
    reader.read(exchange_options, link);
    read_line(reader, link, link.line);
    if (link.fixed_unit == modbus::broadcast_unit) link.fixed_unit.reset();
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) {
        if (link.name.empty()) reader.require("id");
        reader.check_required();
        check_data_bits(reader, link.line);
        settle_link_options(reader, link);
    }
    add_link(reader, draft, std::move(link), enabled);
}

}  // namespace coilgate::config
