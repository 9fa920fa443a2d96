#include "config/edit/connection.h"

#include <algorithm>
#include <array>

#include "base/format.h"
#include "config/sections.h"

namespace coilgate::edit {
namespace {

using config::Transport;

enum class Use : std::uint8_t {
    network,
    serial,
    peer,
    extra,  ///< shown only if written, and kept if a POST leaves it out
};

struct Member {
    std::string_view name;
    std::string_view option;
    Json::Kind kind;
    Use use;
};

constexpr auto members = std::to_array<Member>({
    {"host", "host", Json::string, Use::network},
    {"port", "port", Json::number, Use::network},
    {"interface", "interface", Json::string, Use::network},
    {"fingerprint", "fingerprint", Json::string, Use::peer},
    {"dev", "device", Json::string, Use::serial},
    {"baudrate", "baudrate", Json::number, Use::serial},
    {"parity", "parity", Json::string, Use::serial},
    {"databits", "data_bits", Json::number, Use::serial},
    {"stopbits", "stop_bits", Json::number, Use::serial},
    {"rs485", "rs485", Json::string, Use::extra},
    {"local_echo", "local_echo", Json::boolean, Use::extra},
    {"ca_cert_path", "ca_cert_path", Json::string, Use::extra},
    {"cert_path", "cert_path", Json::string, Use::extra},
    {"key_path", "key_path", Json::string, Use::extra},
});

constexpr std::array<std::string_view, 3> tls_paths{"ca_cert_path", "cert_path", "key_path"};

Use use_of(Transport type) {
    return has_host(type) ? Use::network : is_serial(type) ? Use::serial : Use::peer;
}

/// What the members of a posted connection imply.
Use use_of(const Field& connection) {
    return connection["fingerprint"].given() ? Use::peer
           : connection["dev"].given()       ? Use::serial
                                             : Use::network;
}

bool applies(const Member& member, Transport type) {
    return member.use == Use::extra || member.use == use_of(type);
}

/// The value of a member that has a default, and so is always shown. Empty for the others.
std::string setting(std::string_view member, std::uint16_t port, const modbus::LineSettings& line) {
    if (member == "port") return std::to_string(port);
    if (member == "baudrate") return std::to_string(line.baudrate);
    if (member == "parity") return {static_cast<char>(line.parity)};
    if (member == "databits") return std::to_string(line.data_bits);
    return member == "stopbits" ? std::to_string(line.stop_bits) : "";
}

/// One spelling for each host. A listener's "all addresses" is empty.
std::string plain_host(std::string_view host, bool master) {
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (const auto address = IpAddress::parse(host))
        return address->is_unspecified() ? "" : address->to_string();
    return master && lower(host) == "localhost" ? "127.0.0.1" : lower(host);
}

/// Asks the loader's own tables which options have no effect on `type`.
void remove_misfits(Block& block, Transport type) {
    config::Section section;
    for (const Statement& entry : block.entries)
        section.entries.push_back({entry.name, entry.value, false, ++section.line});
    const std::string path;
    config::Problems problems;
    const config::Source source{path, problems};
    config::SectionReader reader(section, source);
    config::Draft draft;
    (block.type() == "listener" ? config::read_listener : config::read_link)(reader, draft);
    problems = {};
    reader.check_transport(type);
    for (const config::Problem& problem : problems.by_line())
        block.remove(section.entries.at(problem.line - 1).name);
}

/// The type of a section that gives none.
Transport implied_type(const Block& block) {
    if (block.has("fingerprint")) return Transport::peer;
    if (std::ranges::any_of(tls_paths, [&](std::string_view path) { return block.has(path); }))
        return Transport::tls;
    return block.has("device") && !block.has("host") ? Transport::rtu : Transport::tcp;
}

/// `before` is the member as GET shows it, and null for a new section or one that it does not show.
void set_member(Block& block, const Member& member, const Field& field, const Json* before,
                const std::string& fallback) {
    const auto value = field.value(member.kind);
    if (field.given() && !value) return;
    if (member.use == Use::extra && !field.present()) return;
    if (!value || value->empty()) {
        if (before == nullptr || before->text != fallback) block.remove(member.option);
        return;
    }
    // A value that is the same must still be written out if the default has changed with the type.
    const bool left_behind = member.use != Use::extra && !block.has(member.option) && *value != fallback;
    if (before == nullptr || before->text != *value || left_behind) block.set(member.option, *value);
}

}  // namespace

std::vector<Mapping> mappings_of(Editor& editor) {
    std::vector<Mapping> mappings;
    auto listener = editor.config.listeners.begin();
    for (Block* block : editor.document.sections("listener")) {
        if (!block->enabled()) continue;
        mappings.push_back({block, true, &*listener, &listener->line});
        ++listener;
    }
    auto link = editor.config.links.begin();
    for (Block* block : editor.document.sections()) {
        if ((block->type() != "link" && block->type() != "serial_gateway") || !block->enabled()) continue;
        mappings.push_back({block, false, &*link, &link->line});
        ++link;
    }
    return mappings;
}

Json show_connection(const Mapping& mapping) {
    Json connection{Json::object, "", "connection"};
    for (const Member& member : members) {
        if (!applies(member, mapping.port->type)) continue;
        const std::string value = setting(member.name, mapping.port->port, *mapping.line);
        const auto written = mapping.block->get(member.option);
        if (!value.empty()) {
            connection.add(member.name, member.kind, value);
        } else if (written && member.kind == Json::boolean) {
            connection.add_flag(member.name, mapping.block->flag(member.option, false));
        } else if (written) {
            connection.add_text(member.name, member.name == "rs485" ? lower(*written) : *written);
        }
    }
    return connection;
}

bool same_address(const Mapping& mapping, const Field& connection, const std::string& file_path) {
    const config::Port& port = *mapping.port;
    if (use_of(connection) != use_of(port.type)) return false;
    if (port.type == Transport::peer)
        return config::plain_fingerprint(connection["fingerprint"].peek()) == port.fingerprint;
    if (is_serial(port.type)) {
        const std::string device(connection["dev"].peek());
        return device == shown(mapping.block->get("device").value_or("")) ||
               config::locate(device, file_path) == port.device;
    }
    const Field number = connection["port"];
    return (number.given() ? to_unsigned(number.peek()) == port.port
                           : port.port == port.traits().default_port) &&
           plain_host(connection["host"].peek(), mapping.master) == plain_host(port.host, mapping.master);
}

Transport posted_type(const Field& posted, const Mapping* old) {
    const Field connection = posted["connection"];
    const Use use = use_of(connection);
    if (const auto name = posted["type"].value()) {
        std::string known;
        for (std::size_t index = 0; index < links::all_traits.size(); ++index) {
            const auto type = static_cast<Transport>(index);
            if (name_of(type) == lower(*name)) return type;
            known += fmt::format("{}{}", index == 0 ? "" : ", ", name_of(type));
        }
        posted["type"].error(quote(*name) + " is not one of " + known);
    }
    const auto is_posted = [&](std::string_view path) { return !connection[path].peek().empty(); };
    if (use == Use::network && std::ranges::any_of(tls_paths, is_posted)) return Transport::tls;
    if (old != nullptr && use_of(old->port->type) == use) return old->port->type;
    if (old != nullptr && old->port->type == Transport::tls && !posted["type"].given())
        posted["type"].error("this change would turn TLS off; give the type if that is meant");
    return use == Use::peer ? Transport::peer : use == Use::serial ? Transport::rtu : Transport::tcp;
}

void set_connection(Block& block, const Field& posted, Transport type, const Mapping* old) {
    const Field connection = posted["connection"];
    std::vector<std::string_view> names;
    names.reserve(members.size());
    for (const Member& member : members) names.push_back(member.name);
    if (!connection.required().object(names)) return;
    const bool retyped = old != nullptr && old->port->type != type;
    if (retyped && block.type() == "serial_gateway")
        return posted["type"].error(block.title() + " is always of type rtu; add a link in its place");

    const Json before = old != nullptr ? show_connection(*old) : Json{};
    if (retyped) remove_misfits(block, type);
    if (old == nullptr || (retyped && block.has("type"))) block.set("type", name_of(type));
    const bool master = block.type() == "listener";
    for (const Member& member : members) {
        const Field field = connection[member.name];
        if (member.name == "interface" && !master) {
            if (!field.peek().empty()) field.unsupported("only a listener has an interface");
        } else if (applies(member, type)) {
            block.blame(member.option, field.path());
            set_member(block, member, field, before.find(member.name),
                       setting(member.name, traits_of(type).default_port, {}));
        } else if (field.given()) {
            field.unsupported(fmt::format("type '{}' has no {}", name_of(type), member.name));
        }
    }
    if (!block.has("type") && implied_type(block) != type) block.set("type", name_of(type));
    const Field address = connection[has_host(type) ? "host" : is_serial(type) ? "dev" : "fingerprint"];
    if ((is_serial(type) || !master) &&
        (!address.given() || (address.is(Json::string) && address.peek().empty())))
        address.error(fmt::format("type '{}' needs it", name_of(type)));
}

}  // namespace coilgate::edit
