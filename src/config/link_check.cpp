#include "config/link_check.h"

#include <algorithm>
#include <map>
#include <utility>

#include "base/format.h"
#include "base/text.h"
#include "config/dial_in.h"

namespace coilgate::config {
namespace {

using modbus::Quirk;

/// Why the quirk means nothing on that kind of link, or null.
const char* quirk_misfit(Quirk quirk, const links::Traits& link) {
    if (quirk == Quirk::transaction_id && !link.transaction_ids) return "its frames have no transaction ID";
    if (quirk == Quirk::swapped_crc && (link.transaction_ids || link.ascii)) return "its frames have no CRC";
    return nullptr;
}

void hold_to_one(SectionReader& reader, std::string_view option, std::uint32_t& value, std::string_view why) {
    if (value > 1) reader.warning(option, fmt::format("{} is held to 1, since {}", option, why));
    value = 1;
}

void settle_quirks(SectionReader& reader, Link& link) {
    if (link.traits().relays) return;
    for (std::size_t index = 0; index < modbus::quirk_names.size(); ++index) {
        const auto quirk = static_cast<Quirk>(index);
        if (const char* why = quirk_misfit(quirk, link.traits()); why != nullptr && link.quirks.has(quirk)) {
            reader.warning("quirk", fmt::format("quirk '{}' has no effect with type '{}': {}", name_of(quirk),
                                                name_of(link.type), why));
        }
    }
    if (!link.quirks.has(Quirk::transaction_id) || !link.traits().transaction_ids) return;
    constexpr std::string_view why = "with quirk 'transaction_id' replies cannot be told apart";
    hold_to_one(reader, "max_in_flight", link.max_in_flight, why);
    hold_to_one(reader, "pool_size", link.pool_size, why);
}

void settle_accept(SectionReader& reader, Link& link) {
    link.accept = link.accept && link.traits().accepts;
    if (!link.accept) {
        if (!link.registration.empty() && link.traits().accepts)
            reader.warning("registration",
                           "registration has no effect unless the device dials in; set accept '1'");
        link.registration.clear();
        return;
    }
    if (link.host == "localhost") link.host = "127.0.0.1";
    if (!link.host.empty() && !IpAddress::parse(link.host)) {
        reader.error(
            "host",
            "with accept, host is one of this machine's IP addresses, or 0.0.0.0 for all; not a name");
    }
    if (link.idle_timeout > Duration::zero())
        reader.warning("idle_timeout",
                       "idle_timeout has no effect with accept, since only the device can connect again");
    link.idle_timeout = {};
    if (link.traits().transaction_ids)
        hold_to_one(reader, "pool_size", link.pool_size, "a device that dials in has one connection");
}

void settle_merging(SectionReader& reader, Link& link) {
    if (!link.merge_reads && reader.has("merge_span"))
        reader.warning("merge_span", "merge_span has no effect without merge_reads '1'");
    if (!link.listen_only && reader.has("max_age") && is_serial(link.type))
        reader.warning("max_age", "max_age has no effect without listen_only '1'");
    if (!link.listen_only) link.max_age = Link{}.max_age;
    const char* obstacle = !link.share_reads  ? "with share_reads '0' a read may change the device"
                           : link.listen_only ? "with listen_only nothing is sent"
                           : link.quirks.has(Quirk::wide_registers)
                               ? "with quirk 'wide_registers' neighbours may differ in width"
                               : nullptr;
    if (obstacle != nullptr && std::exchange(link.merge_reads, false))
        reader.warning("merge_reads", fmt::format("merge_reads has no effect: {}", obstacle));
}

/// Without an address, the other listens on all of both families.
bool takes_same_port(const Endpoint& place, const std::optional<IpAddress>& address, std::uint16_t port) {
    if (place.port != port) return false;
    return !address || *address == place.address ||
           (address->is_v4() == place.address.is_v4() &&
            (address->is_unspecified() || place.address.is_unspecified()));
}

/// Who else has the link's port, or an empty text.
std::string other_door_at(const Endpoint& place, const Config& config) {
    for (const Listener& listener : config.listeners) {
        if (on::streams(listener.traits()) &&
            takes_same_port(place, IpAddress::parse(listener.host), listener.port))
            return "listener " + quote(listener.name);
    }
    const bool web =
        config.http && takes_same_port(place, config.http->address.address, config.http->address.port);
    return web ? "the http section" : "";
}

/// Of two links with one port, of which `link` accepts. Returns whether it has reported something.
bool check_neighbours(const Drafted<Link>& drafted, const Link& other, bool other_is_earlier,
                      Problems& problems) {
    const Link& link = drafted.value;
    const Endpoint place = listening_place(link);
    const auto address = IpAddress::parse(other.host == "localhost" ? "127.0.0.1" : other.host);
    const auto error = [&](std::string_view option, const std::string& text) {
        problems.error(drafted.section->line_of(option), text);
        return true;
    };
    if (!address || !on::streams(other.traits()) || other.identity == link.identity) return false;
    if (!other.accept) {
        return listens_at(link, {*address, other.port}) &&
               error("port",
                     fmt::format("link {} would dial this port, and pass for the device", quote(other.name)));
    }
    if (!other_is_earlier || !takes_same_port(place, address, other.port)) return false;
    if (*address != place.address)
        return error("host", fmt::format("link {} has this port on {}; give both the same host",
                                         quote(other.name), other.host));
    if (link.registration.empty() || other.registration.empty()) {
        return error(
            "registration",
            fmt::format("{} and {} share a port, so each needs a registration to tell their devices apart",
                        quote(other.name), quote(link.name)));
    }
    if (!link.registration.starts_with(other.registration) &&
        !other.registration.starts_with(link.registration))
        return false;
    problems.warning(
        drafted.section->line_of("registration"),
        fmt::format("of the registrations of {} and {}, one is the beginning of the other, so only a pause "
                    "tells their devices apart; give them the same length",
                    quote(other.name), quote(link.name)));
    return false;
}

}  // namespace

void settle_link_options(SectionReader& reader, Link& link) {
    settle_quirks(reader, link);
    settle_accept(reader, link);
    settle_merging(reader, link);
    if (!on::streams(link.traits())) link.idle_timeout = {};
    if (!on::hosts(link.traits())) link.heartbeat.clear();
}

const char* differing_option(const Connection& one, const Connection& other) {
    if (one.listen_only != other.listen_only) return "listen_only";
    if (one.max_age != other.max_age) return "max_age";
    if (one.quirks != other.quirks) return "quirk";
    if (one.heartbeat != other.heartbeat) return "heartbeat";
    return one.idle_timeout != other.idle_timeout ? "idle_timeout" : nullptr;
}

void check_dial_in_ports(const Draft& draft, const Config& config, Problems& problems) {
    std::multimap<std::uint16_t, const Drafted<Link>*> by_port;
    for (const auto& link : draft.links) {
        if (link.enabled && link.intact) by_port.emplace(link.value.port, &link);
    }
    for (const auto& [port, link] : by_port) {
        if (!link->value.accept || problems.hopeless()) continue;
        if (const std::string door = other_door_at(listening_place(link->value), config); !door.empty())
            problems.error(link->section->line_of("port"), door + " uses this port already");
        for (auto [other, end] = by_port.equal_range(port); other != end; ++other) {
            if (check_neighbours(*link, other->second->value, other->second < link, problems)) break;
        }
    }
}

}  // namespace coilgate::config
