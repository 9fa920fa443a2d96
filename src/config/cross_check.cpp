// What one section says about another: names, shared lines, unit IDs and failover chains.
#include <map>
#include <set>

#include "config/file.h"
#include "config/link_check.h"
#include "config/sections.h"

namespace coilgate::config {
namespace {

using modbus::UnitId;

constexpr std::size_t most_listeners = 256;
constexpr std::size_t most_points = 50'000;

bool same_socket(const Listener& a, const Listener& b) {
    const auto everywhere = [](const Listener& l) {
        return l.host.empty() || l.host == "0.0.0.0" || l.host == "::";
    };
    const bool same_family = a.host.empty() || b.host.empty() ||
                             IpAddress::parse(a.host)->is_v4() == IpAddress::parse(b.host)->is_v4();
    return a.port == b.port && a.traits().datagrams == b.traits().datagrams &&
           (a.host == b.host || (same_family && (everywhere(a) || everywhere(b)))) &&
           (a.interface == b.interface || a.interface.empty() || b.interface.empty());
}

/// What must agree between links that share a line or a connection.
Connection shared_part(const Link& link) {
    Connection connection = link;
    connection.device.clear();
    if (connection.type == Transport::ascii) connection.type = Transport::rtu;
    return connection;
}

class Checker {
public:
    Checker(const Draft& draft, Problems& problems) : draft_(draft), problems_(problems) {}

    Config run() && {
        config_.path = draft_.path;
        if (draft_.gateway) config_.gateway = draft_.gateway->value;
        for (const auto& mqtt : draft_.mqtt) add_mqtt(mqtt);
        for (const auto& http : draft_.http) add_http(http);
        for (const auto& link : draft_.links) add_link(link);
        for (const auto& listener : draft_.listeners) add_listener(listener);
        check_dial_in_ports(draft_, config_, problems_);
        for (const auto& units : draft_.units) add_units(units);
        for (Unit& unit : config_.units) check_failover(unit);
        add_switched_off(draft_, config_);
        check_deadlines();
        check_failover_times();
        add_devices();
        add_peers(draft_, config_, problems_);
        add_bacnet(draft_, config_, problems_);
        add_rules(draft_, config_, problems_);
        check_states(draft_, config_, problems_);
        check_failsafes(draft_, config_, problems_);
        return std::move(config_);
    }

private:
    template <typename... Args>
    void error(const Section* section, std::string_view option, fmt::format_string<Args...> format,
               Args&&... args) {
        problems_.error(section->line_of(option), fmt::format(format, std::forward<Args>(args)...));
    }

    void check_name(const Section* section, const std::string& name) {
        if (is_reserved(name)) error(section, "id", "the name {} is reserved; choose another", quote(name));
    }

    /// The link that an option names, or null after reporting that there is none.
    const Drafted<Link>* find_link(const Section* section, const std::string& name) {
        if (const auto found = links_.find(name); found != links_.end()) return found->second;
        if (problems_.hopeless()) return nullptr;
        std::vector<std::string_view> names;
        names.reserve(links_.size());
        for (const auto& link : links_) names.push_back(link.first);
        problems_.error(section->line_of("link", name),
                        fmt::format("there is no link {}{}", quote(name), suggest(name, names)));
        return nullptr;
    }

    void add_mqtt(const Drafted<Mqtt>& mqtt) {
        if (!mqtt.enabled) return;
        if (config_.mqtt) error(mqtt.section, "", "only one mqtt section may be enabled");
        config_.mqtt = mqtt.value;
    }

    void add_http(const Drafted<Http>& http) {
        if (!http.enabled) return;
        if (config_.http) error(http.section, "", "only one http section may be enabled");
        config_.http = http.value;
    }

    void add_link(const Drafted<Link>& drafted) {
        const Link& link = drafted.value;
        check_name(drafted.section, link.name);
        if (link.name.empty()) return;
        const auto [named, is_new] = links_.emplace(link.name, &drafted);
        if (!is_new)
            error(drafted.section, "id", "the name {} is taken by line {}", quote(link.name),
                  named->second->section->line);
        if (!drafted.enabled || !drafted.intact) return;
        const Link& first = *owners_.emplace(link.identity, &link).first->second;
        if (const char* option = differing_option(first, link)) {
            error(drafted.section, option, "{} and {} share {}, so both need the same {}", quote(first.name),
                  quote(link.name), printable(link.identity), option);
        } else if (shared_part(first) != shared_part(link)) {
            error(drafted.section, "",
                  "{} and {} share {}, so their type, TLS, RS-485, echo, delay and pool options must agree",
                  quote(first.name), quote(link.name), printable(link.identity));
        }
        config_.links.push_back(link);
    }

    void add_listener(const Drafted<Listener>& drafted) {
        Listener listener = drafted.value;
        const Section* section = drafted.section;
        check_name(section, listener.name);
        if (!drafted.enabled || !drafted.intact || problems_.hopeless()) return;
        if (config_.listeners.size() == most_listeners)
            return error(section, "", "there may be at most {} listeners", most_listeners);
        if (const auto* link = listener.link.empty() ? nullptr : find_link(section, listener.link);
            link && !link->enabled) {
            problems_.warning(section->line_of("link"),
                              fmt::format("link {} is not enabled", quote(listener.link)));
            listener.link.clear();
        }
        const bool serial = is_serial(listener.type);
        if (!serial && listener.interface.empty()) listener.interface = config_.gateway.default_interface;
        if (serial) {
            const std::string device = real_path(listener.device);
            if (const auto owner = owners_.find(device); owner != owners_.end())
                error(section, "device", "link {} uses this device already", quote(owner->second->name));
            if (const auto [other, is_new] = lines_.emplace(device, listener.name); !is_new)
                error(section, "device", "listener {} uses this device already", quote(other->second));
        }
        const auto rival = std::ranges::find_if(config_.listeners, [&](const Listener& other) {
            return !serial && !is_serial(other.type) && same_socket(other, listener);
        });
        if (rival != config_.listeners.end())
            error(section, "port", "listener {} uses this port already", quote(rival->name));
        config_.listeners.push_back(std::move(listener));
    }

    /// The unit with the link's timeout and line settings wherever it gives none of its own.
    Unit with_defaults(const Drafted<UnitSection>& drafted, const Link& link) {
        Unit unit = drafted.value.unit;
        const auto inherit = [&](std::string_view option, auto& own, const auto& links) {
            const bool given = drafted.section->find(option) != nullptr;
            if (given && !is_serial(link.type)) {
                error(drafted.section, option, "{} needs a serial link, and {} is of type '{}'", option,
                      quote(link.name), name_of(link.type));
            }
            if (!given) own = links;
        };
        inherit("baudrate", unit.line.baudrate, link.line.baudrate);
        inherit("parity", unit.line.parity, link.line.parity);
        inherit("data_bits", unit.line.data_bits, link.line.data_bits);
        inherit("stop_bits", unit.line.stop_bits, link.line.stop_bits);
        inherit("framing", unit.line.framing, link.line.framing);
        if (const auto text = too_few_data_bits(unit.line);
            text && is_serial(link.type) && !too_few_data_bits(link.line)) {
            problems_.warning(drafted.section->line_of("data_bits"), *text);
        }
        if (unit.timeout == Duration::zero()) unit.timeout = link.timeout;
        return unit;
    }

    void add_units(const Drafted<UnitSection>& drafted) {
        const Section* section = drafted.section;
        const auto& logical = drafted.value.logical;
        mentioned_.insert(logical.begin(), logical.end());
        if (!drafted.enabled || !drafted.intact) return;
        const auto* link = find_link(section, drafted.value.unit.link);
        if (link == nullptr || !link->intact) return;
        if (!link->enabled) {
            problems_.warning(
                section->line_of("link"),
                fmt::format("link {} is not enabled, so this unit is left out", quote(link->value.name)));
            return;
        }
        const auto& physical = drafted.value.physical.empty() ? logical : drafted.value.physical;
        const auto& failover = drafted.value.failover;
        for (const auto& [option, count] :
             {std::pair{"physical", physical.size()}, {"failover", failover.size()}}) {
            if (count <= 1 || count == logical.size()) continue;
            return error(section, option, "{} has {} IDs and logical has {}; give one, or as many", option,
                         count, logical.size());
        }
        const auto nth = [](const std::vector<UnitId>& ids, std::size_t index) {
            return ids[ids.size() == 1 ? 0 : index];
        };
        Unit unit = with_defaults(drafted, link->value);
        for (std::size_t index = 0; index < logical.size(); ++index) {
            unit.logical = nth(logical, index);
            unit.physical = link->value.fixed_unit.value_or(nth(physical, index));
            if (!failover.empty()) unit.failover = nth(failover, index);
            if (!drafted.value.physical.empty() && unit.physical != nth(physical, index)) {
                return error(section, "physical", "the slave_id of {} fixes the physical ID at {}",
                             quote(unit.link), number(unit.physical));
            }
            const auto [first, is_new] = units_.emplace(unit.logical, Mapped{section, unit.failover});
            if (!is_new) {
                return error(section, "logical", "logical ID {} is taken by line {}", number(unit.logical),
                             first->second.section->line);
            }
            config_.units.push_back(unit);
        }
    }

    void check_failover(Unit& unit) {
        if (!unit.failover) return;
        const Section* section = units_.at(unit.logical).section;
        if (!units_.contains(*unit.failover)) {
            const unsigned id = number(*unit.failover);
            if (!mentioned_.contains(*unit.failover))
                return error(section, "failover", "failover: no unit has the logical ID {}", id);
            problems_.warning(section->line_of("failover"),
                              fmt::format("unit {} is not in use, so nothing fails over to it", id));
            unit.failover.reset();
        }
        auto next = unit.failover;
        for (std::size_t steps = 0; next && units_.contains(*next) && steps < units_.size(); ++steps) {
            if (next == unit.logical)
                return error(section, "failover",
                             "the failover of unit {} is a cycle: it leads back to itself", number(*next));
            next = units_.at(*next).failover;
        }
    }

    /// Whoever writes a long timeout expects it to be waited for. A deadline that is written out is meant.
    void check_deadlines() {
        for (const auto& drafted : draft_.listeners) {
            if (!drafted.enabled || !drafted.intact || drafted.section->find("deadline") != nullptr) continue;
            const Listener& listener = drafted.value;
            // A serial_gateway's long default is nobody's wish.
            const auto is_cut = [&](const std::string& name, Duration timeout) {
                return timeout > listener.deadline && !links_.at(name)->value.policy;
            };
            const auto link = std::ranges::find(config_.links, listener.link, &Link::name);
            if ((link == config_.links.end() || !is_cut(link->name, link->timeout)) &&
                std::ranges::none_of(config_.units,
                                     [&](const Unit& unit) { return is_cut(unit.link, unit.timeout); }))
                continue;
            problems_.warning(
                drafted.section->line,
                fmt::format(
                    "the deadline of listener {}, {} ms unless it is given, cuts a longer timeout short",
                    quote(listener.name), milliseconds(listener.deadline)));
        }
    }

    /// The stand-in is asked in time all the same, but then before the primary has had its whole timeout.
    void check_failover_times() {
        const auto listener = std::ranges::min_element(config_.listeners, {}, &Listener::deadline);
        if (listener == config_.listeners.end()) return;
        const Section* warned = nullptr;
        for (const Unit& unit : config_.units) {
            const auto stand_in = std::ranges::find(config_.units, unit.failover, &Unit::logical);
            const Section* section = units_.at(unit.logical).section;
            if (stand_in == config_.units.end() || section == warned) continue;
            const Duration own = unit.timeout * (1 + links_.at(unit.link)->value.retries);
            if (own + stand_in->timeout <= listener->deadline) continue;
            warned = section;
            problems_.warning(
                section->line_of("failover"),
                fmt::format(
                    "unit {} may take {} ms and its stand-in {} ms, which do not fit into the deadline of "
                    "listener {}, {} ms; shorten the timeouts or lengthen the deadline",
                    number(unit.logical), milliseconds(own), milliseconds(stand_in->timeout),
                    quote(listener->name), milliseconds(listener->deadline)));
        }
    }

    /// Whether the device's unit is in use and can be read.
    bool check_unit(const Drafted<DeviceSection>& drafted) {
        const UnitId id = drafted.value.device.unit;
        const auto unit = std::ranges::find(config_.units, id, &Unit::logical);
        if (unit != config_.units.end()) {
            if (unit->physical != modbus::broadcast_unit || !links_.at(unit->link)->value.traits().broadcasts)
                return true;
            error(drafted.section, "unit", "unit {} is a broadcast, which no device answers", number(id));
        } else if (mentioned_.contains(id)) {
            problems_.warning(drafted.section->line_of("unit"),
                              fmt::format("unit {} is not in use, so this device is left out", number(id)));
        } else {
            error(drafted.section, "unit", "unit: no unit has the logical ID {}", number(id));
        }
        return false;
    }

    void add_devices() {
        std::vector<std::string_view> broken;  // profiles, whose problems are told once
        std::size_t points = 0;
        for (const auto& drafted : draft_.devices) {
            check_name(drafted.section, drafted.value.device.name);
            if (!drafted.enabled || !drafted.intact || problems_.hopeless() || !check_unit(drafted)) continue;
            const std::string_view profile = drafted.value.profile;
            if (std::ranges::find(broken, profile) != broken.end()) continue;
            if (!add_device(drafted, config_, problems_)) {
                broken.push_back(profile);
            } else if ((points += config_.devices.back().profile->points.size()) > most_points) {
                return error(drafted.section, "", "the devices may have at most {} points in all",
                             most_points);
            }
        }
    }

    struct Mapped {
        const Section* section;
        std::optional<UnitId> failover;
    };

    const Draft& draft_;
    Problems& problems_;
    Config config_;
    std::map<std::string, const Drafted<Link>*> links_;  // by name, enabled or not
    std::map<std::string, const Link*> owners_;          // by identity: the first link to each line or host
    std::map<std::string, std::string> lines_;           // by real path: the listener on it
    std::map<UnitId, Mapped> units_;
    std::set<UnitId> mentioned_;  // logical IDs, in use or not
};

}  // namespace

Config cross_check(const Draft& draft, Problems& problems) { return Checker(draft, problems).run(); }

}  // namespace coilgate::config
