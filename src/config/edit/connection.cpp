#include "config/edit/connection.h"

#include <algorithm>
#include <array>

#include "base/format.h"
#include "config/edit/member.h"
#include "config/file.h"
#include "config/value.h"

namespace coilgate::edit {
namespace {

using config::Transport;

using links::Address;

constexpr std::array<std::string_view, 3> tls_paths{"ca_cert_path", "cert_path", "key_path"};

Address address_of(Transport type) { return traits_of(type).address; }

/// What the members of a posted connection imply.
Address address_of(const Field& connection) {
    return connection["fingerprint"].given() ? Address::fingerprint
           : connection["dev"].given()       ? Address::device
                                             : Address::host;
}

/// A serial_gateway is shown as a link.
std::string_view section_of(bool master) { return master ? "listener" : "link"; }

/// One that is shown only if written can be so where it has no effect, since the file may have it there.
bool belongs(const Member& member, Transport type) {
    return !member.always() || member.option->applies_to(type);
}

/// What is shown if the option is not written. Empty for nothing.
std::string fallback_of(const Member& member, Transport type) {
    return member.always() ? member.spell(member.option.default_for(type)) : "";
}

/// One spelling for each host. A listener's "all addresses" is empty.
std::string plain_host(std::string_view host, bool master) {
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
    if (const auto address = IpAddress::parse(host))
        return address->is_unspecified() ? "" : address->to_string();
    return master && lower(host) == "localhost" ? "127.0.0.1" : lower(host);
}

void remove_misfits(Block& block, Transport type) {
    for (const config::SectionOption& option : config::schema_of(block.type()).options) {
        if (!option->applies_to(type)) block.remove(option->name);
    }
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
    const auto value = field.value(member.kind());
    if (field.given() && !value) return;
    if (!member.always() && !field.present()) return;
    const std::string_view option = member.option->name;
    if (!value || value->empty()) {
        if (before == nullptr || before->text != fallback) block.remove(option);
        return;
    }
    // A value that is the same must still be written out if the default has changed with the type.
    const bool left_behind = member.always() && !block.has(option) && *value != fallback;
    if (before == nullptr || before->text != *value || left_behind) block.set(option, *value);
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
    const Transport type = mapping.port->type;
    for (const Member& member : members_of(section_of(mapping.master))) {
        if (!belongs(member, type)) continue;
        const auto written = mapping.block->get(member.option->name);
        const std::string value = written ? member.spell(*written) : fallback_of(member, type);
        if (written || !value.empty()) connection.add(member.name, member.kind(), value);
    }
    return connection;
}

bool same_address(const Mapping& mapping, const Field& connection, const std::string& file_path) {
    const config::Port& port = *mapping.port;
    if (address_of(connection) != address_of(port.type)) return false;
    if (port.type == Transport::peer)
        return config::plain_fingerprint(connection["fingerprint"].peek()) == port.fingerprint;
    if (is_serial(port.type)) {
        const std::string device(connection["dev"].peek());
        return device == shown(mapping.block->get("device").value_or("")) ||
               config::locate(device, file_path) == port.device;
    }
    // Devices that dial in share a port.
    if (const Field registration = connection["registration"];
        registration.present() &&
        registration.peek() != shown(mapping.block->get("registration").value_or("")))
        return false;
    const Field number = connection["port"];
    return (number.given() ? to_unsigned(number.peek()) == port.port
                           : port.port == port.traits().default_port) &&
           plain_host(connection["host"].peek(), mapping.master) == plain_host(port.host, mapping.master);
}

Transport posted_type(const Field& posted, const Mapping* old) {
    const Field connection = posted["connection"];
    const Address address = address_of(connection);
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
    if (address == Address::host && std::ranges::any_of(tls_paths, is_posted)) return Transport::tls;
    if (old != nullptr && address_of(old->port->type) == address) return old->port->type;
    if (old != nullptr && old->port->type == Transport::tls && !posted["type"].given())
        posted["type"].error("this change would turn TLS off; give the type if that is meant");
    return address == Address::fingerprint ? Transport::peer
           : address == Address::device    ? Transport::rtu
                                           : Transport::tcp;
}

void set_connection(Block& block, const Field& posted, Transport type, const Mapping* old) {
    const Field connection = posted["connection"];
    const bool master = block.type() == "listener";
    const std::vector<Member> members = members_of(section_of(master));
    std::vector<Member> foreign = members_of(section_of(!master));
    std::erase_if(foreign, [&](const Member& member) {
        return std::ranges::count(members, member.name, &Member::name) > 0;
    });
    std::vector<std::string_view> names;
    names.reserve(members.size() + foreign.size());
    for (const Member& member : members) names.push_back(member.name);
    for (const Member& member : foreign) names.push_back(member.name);
    if (!connection.required().object(names)) return;
    const bool retyped = old != nullptr && old->port->type != type;
    if (retyped && block.type() == "serial_gateway")
        return posted["type"].error(block.title() + " is always of type rtu; add a link in its place");

    const Json before = old != nullptr ? show_connection(*old) : Json{};
    if (retyped) remove_misfits(block, type);
    if (old == nullptr || (retyped && block.has("type"))) block.set("type", name_of(type));
    for (const Member& member : foreign) {
        const Field field = connection[member.name];
        if (field.peek().empty()) continue;
        const bool vowel = member.name.find_first_of("aeiou") == 0;
        field.unsupported(
            fmt::format("only a {} has {} {}", section_of(!master), vowel ? "an" : "a", member.name));
    }
    for (const Member& member : members) {
        const Field field = connection[member.name];
        if (belongs(member, type)) {
            block.blame(member.option->name, field.path());
            set_member(block, member, field, before.find(member.name), fallback_of(member, type));
        } else if (field.given()) {
            field.unsupported(fmt::format("type '{}' has no {}", name_of(type), member.name));
        }
    }
    if (!block.has("type") && implied_type(block) != type) block.set("type", name_of(type));
    for (const Member& member : members) {
        const Field field = connection[member.name];
        if (!member.always() || !member.option.required || !belongs(member, type)) continue;
        if (!field.given() || (field.is(Json::string) && field.peek().empty()))
            field.error(fmt::format("type '{}' needs it", name_of(type)));
    }
}

}  // namespace coilgate::edit
