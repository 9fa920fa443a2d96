#include "config/edit/units.h"

#include <algorithm>

#include "base/format.h"
#include "base/range_set.h"
#include "base/text.h"
#include "config/schema.h"
#include "config/value.h"

namespace coilgate::edit {
namespace {

using Ids = std::vector<std::uint32_t>;

constexpr auto unit_members =
    std::to_array<std::string_view>({"logical", "physical", "timeout", "min_request_interval"});
constexpr auto failover_members = std::to_array<std::string_view>({"primary", "failover"});

const config::Declaration& unit_option(std::string_view name) {
    return *config::schema_of("unit").at(name).declared;
}

/// A posted number, within the limits of the unit's option of that name.
std::optional<std::uint32_t> number_for(std::string_view option, const Field& field) {
    const config::Declaration& declared = unit_option(option);
    return field.number(declared.min, declared.max);
}

std::uint32_t default_of(std::string_view section, std::string_view option) {
    return parse_number(config::schema_of(section).at(option).default_value, 0, UINT32_MAX);
}

/// Of a posted unit that gives none, whatever its link's own timeout is.
std::uint32_t default_timeout() { return default_of("link", "timeout"); }
std::uint32_t default_interval() { return default_of("unit", "min_request_interval"); }

std::uint32_t in_ms(Duration time) { return static_cast<std::uint32_t>(time / 1ms); }

std::array<const config::Unit*, 256> by_logical(const config::Config& config) {
    std::array<const config::Unit*, 256> units{};
    for (const config::Unit& unit : config.units) units[number(unit.logical)] = &unit;
    return units;
}

/// In the order written.
Ids ids_of(const Block& section, std::string_view option) {
    Ids ids;
    const auto text = section.get(option);
    if (!text) return ids;
    for (const std::string_view piece : config::set_items(*text)) {
        for (const std::uint32_t id : RangeSet::parse(piece, 0, 255).members()) ids.push_back(id);
    }
    return ids;
}

/// Writes IDs that pair up with the logical ones, or those themselves.
void set_ids(Block& section, std::string_view option, Ids ids) {
    const Ids old = ids_of(section, option);
    if (old == ids) return;
    if (ids.empty()) return section.remove(option);
    if (std::ranges::count(ids, ids[0]) == std::ssize(ids)) ids.resize(1);
    if (old == ids) return;
    std::string text;
    for (std::size_t first = 0, last = 0; first < ids.size(); first = ++last) {
        while (last + 1 < ids.size() && ids[last + 1] == ids[last] + 1) ++last;
        text += fmt::format("{}{}", first == 0 ? "" : ", ", ids[first]);
        if (last > first) text += fmt::format("-{}", ids[last]);
    }
    section.set(option, text);
}

std::uint32_t time_of(const Block& section, std::string_view option, std::uint32_t fallback) {
    const auto text = section.get(option);
    return text ? parse_number(*text, 0, UINT32_MAX) : fallback;
}

std::uint32_t timeout_of(const UnitLink& link) {
    return link.old != nullptr ? in_ms(link.old->timeout) : default_timeout();
}

std::optional<modbus::UnitId> fixed_unit(const UnitLink& link) {
    return link.old != nullptr ? link.old->fixed_unit : std::nullopt;
}

}  // namespace

void show_units(Json& mapping, const config::Config& config, const std::string& link) {
    Json& list = mapping.add("unit_ids", Json::array);
    for (const config::Unit* unit : by_logical(config)) {
        if (unit == nullptr || unit->link != link) continue;
        if (unit->physical == unit->logical && in_ms(unit->timeout) == default_timeout() &&
            in_ms(unit->min_request_interval) == default_interval()) {
            list.add_number("", number(unit->logical));
            continue;
        }
        Json& object = list.add("", Json::object);
        object.add_number("logical", number(unit->logical));
        object.add_number("physical", number(unit->physical));
        object.add_number("timeout", in_ms(unit->timeout));
        object.add_number("min_request_interval", in_ms(unit->min_request_interval));
    }
}

void show_failovers(Json& top, const config::Config& config) {
    Json& list = top.add("logical_id_failover_mappings", Json::array);
    for (const config::Unit* unit : by_logical(config)) {
        if (unit == nullptr || !unit->failover) continue;
        Json& object = list.add("", Json::object);
        object.add_number("primary", number(unit->logical));
        object.add_number("failover", number(*unit->failover));
    }
}

UnitEdit::UnitEdit(Editor& editor) : editor_(editor), old_(by_logical(editor.config)) {
    for (Block* section : editor.document.sections("unit")) {
        if (!section->enabled()) continue;
        const config::Unit* first = old_[ids_of(*section, "logical").at(0)];
        if (first != nullptr && section->get("link") == first->link) sections_.push_back(section);
    }
}

void UnitEdit::want(const Field& unit_ids, const UnitLink& link) {
    for (const Field& item : unit_ids.array()) {
        const Field id = item.is(Json::object) && item.object(unit_members) ? item["logical"] : item;
        const auto logical = number_for("logical", id.required());
        WantedUnit unit{
            logical.value_or(0), number_for("physical", item["physical"]).value_or(logical.value_or(0)),
            number_for("timeout", item["timeout"]).value_or(default_timeout()),
            number_for("min_request_interval", item["min_request_interval"]).value_or(default_interval())};
        if (!logical) continue;
        if (const auto& first = wanted_[*logical]) {
            id.error(fmt::format("logical ID {} is taken by {}", *logical, first->path));
            continue;
        }
        if (const auto fixed = fixed_unit(link)) {
            if (unit.physical != number(*fixed) && unit.physical != *logical) {
                item["physical"].error(fmt::format("the slave_id of {} fixes the physical ID at {}",
                                                   quote(link.name), number(*fixed)));
            }
            unit.physical = number(*fixed);
        }
        unit.link = link;
        unit.path = item.path();
        wanted_[*logical] = std::move(unit);
    }
}

void UnitEdit::keep_all() {
    for (const config::Unit& unit : editor_.config.units) {
        const auto link = std::ranges::find(editor_.config.links, unit.link, &config::Link::name);
        wanted_[number(unit.logical)] = WantedUnit{number(unit.logical), number(unit.physical),
                                                   in_ms(unit.timeout),  in_ms(unit.min_request_interval),
                                                   std::nullopt,         {unit.link, link->type, &*link}};
    }
}

void UnitEdit::want_failovers(const Field& list) {
    for (const config::Unit& old : editor_.config.units) {
        auto& unit = wanted_[number(old.logical)];
        if (!list.given() && unit && old.failover) unit->failover = number(*old.failover);
    }
    const auto find = [&](const Field& field) -> WantedUnit* {
        const auto id = number_for("logical", field.required());
        if (!id) return nullptr;
        if (auto& unit = wanted_[*id]) return &*unit;
        field.unsupported(fmt::format("no unit has the logical ID {}", *id));
        return nullptr;
    };
    const auto next = [&](const WantedUnit* unit) -> const WantedUnit* {
        if (!unit->failover) return nullptr;
        const auto& found = wanted_[*unit->failover];
        return found ? &*found : nullptr;
    };
    for (const Field& item : list.array()) {
        if (!item.required().object(failover_members)) continue;
        WantedUnit* primary = find(item["primary"]);
        const WantedUnit* failover = find(item["failover"]);
        if (primary == nullptr || failover == nullptr) continue;
        const WantedUnit* reached = failover;
        while (reached != nullptr && reached != primary) reached = next(reached);
        if (primary->failover) {
            item["primary"].error(fmt::format("unit {} has a failover already", primary->logical));
        } else if (reached != nullptr) {
            item["failover"].error(
                fmt::format("the failover of unit {} is a cycle: it leads back to itself", primary->logical));
        } else {
            primary->failover = failover->logical;
            primary->failover_path = item["failover"].path();
        }
    }
}

/// A section's other options belong to its device, so they follow the device before they follow a logical ID.
UnitEdit::WantedUnit* UnitEdit::successor(std::uint32_t logical) {
    if (!heirs_.empty()) return heirs_[logical];
    heirs_.resize(wanted_.size());
    std::vector<bool> taken(wanted_.size());
    for (const auto& [by_logical, by_device] : {std::pair{true, true}, {false, true}, {true, false}}) {
        for (const config::Unit& old : editor_.config.units) {
            WantedUnit*& heir = heirs_[number(old.logical)];
            for (auto& unit : wanted_) {
                if (heir != nullptr || !unit || taken[unit->logical]) continue;
                const bool same_device = unit->link.old != nullptr && unit->link.old->name == old.link &&
                                         unit->physical == number(old.physical);
                if ((by_logical && unit->logical != number(old.logical)) || (by_device && !same_device))
                    continue;
                heir = &*unit;
                taken[unit->logical] = true;
            }
        }
    }
    return heirs_[logical];
}

/// Units can share a section if they differ in nothing but their IDs.
std::vector<UnitEdit::Group> UnitEdit::groups_of(const Group& units, bool by_physical) {
    std::vector<Group> groups;
    for (WantedUnit* unit : units) {
        const auto found = std::ranges::find_if(groups, [&](const Group& group) {
            const WantedUnit& other = *group[0];
            return other.link.name == unit->link.name && other.timeout == unit->timeout &&
                   other.interval == unit->interval && !other.failover == !unit->failover &&
                   (!by_physical || (other.physical == other.logical) == (unit->physical == unit->logical));
        });
        (found != groups.end() ? *found : groups.emplace_back()).push_back(unit);
    }
    return groups;
}

void UnitEdit::write(Block& section, const Group& group) {
    const WantedUnit& first = *group[0];
    Ids logical;
    Ids physical;
    Ids failover;
    for (const WantedUnit* unit : group) {
        logical.push_back(unit->logical);
        physical.push_back(unit->physical);
        if (unit->failover) failover.push_back(*unit->failover);
    }
    set_ids(section, "logical", logical);
    section.set("link", first.link.name);
    const bool implied = physical == logical || fixed_unit(first.link);
    if (!implied || section.has("physical")) set_ids(section, "physical", physical);
    if (time_of(section, "timeout", timeout_of(first.link)) != first.timeout)
        section.set("timeout", std::to_string(first.timeout));
    if (time_of(section, "min_request_interval", default_interval()) != first.interval)
        section.set("min_request_interval", std::to_string(first.interval));
    set_ids(section, "failover", failover);
    for (const config::SectionOption& option : config::schema_of("unit").options) {
        if (!option->applies_to(first.link.type)) section.remove(option->name);
    }
    section.blame("", first.path);
    if (!first.failover_path.empty()) section.blame("failover", first.failover_path);
}

void UnitEdit::edit(Block& section) {
    const Ids logical = ids_of(section, "logical");
    const Ids failover = ids_of(section, "failover");
    Group units;
    for (std::size_t index = 0; index < logical.size(); ++index) {
        WantedUnit* unit = successor(logical[index]);
        if (unit == nullptr) continue;
        unit->placed = true;
        units.push_back(unit);
        // A failover to a unit that is switched off is not shown, and so cannot have been taken away.
        if (!failover.empty() && !old_[logical[index]]->failover && !unit->failover)
            unit->failover = failover[failover.size() == 1 ? 0 : index];
    }
    if (units.empty()) return editor_.document.remove(section);

    // The section keeps the units that are as they were. The others get copies of it.
    const std::vector<Group> groups = groups_of(units, false);
    const config::Unit& old = *old_[logical[0]];
    auto staying = std::ranges::find_if(groups, [&](const Group& group) {
        const WantedUnit& unit = *group[0];
        return unit.link.name == section.get("link") && unit.timeout == in_ms(old.timeout) &&
               unit.interval == in_ms(old.min_request_interval) && !unit.failover == failover.empty();
    });
    if (staying == groups.end()) staying = groups.begin();
    const Block* previous = &section;
    for (const Group& group : groups) {
        if (&group == &*staying) continue;
        Block& copy = editor_.document.add("unit", "", previous);
        for (const Statement& entry : section.entries)
            copy.set(entry.name, section.get(entry.name).value_or(""));
        write(copy, group);
        previous = &copy;
    }
    write(section, *staying);
}

void UnitEdit::write() {
    // A unit that was posted with a fault is not among the wanted ones either.
    const bool complete = editor_.report.errors.empty();
    for (const config::Device& device : editor_.config.devices) {
        if (!complete || wanted_[number(device.unit)]) continue;
        editor_.report.error("mappings", fmt::format("unit {} cannot be deleted: device {} uses it",
                                                     number(device.unit), quote(device.name)));
    }
    for (Block* section : sections_) edit(*section);
    Group added;
    for (auto& unit : wanted_) {
        if (unit && !unit->placed) added.push_back(&*unit);
    }
    for (const Group& group : groups_of(added, true)) write(editor_.document.add("unit", ""), group);
}

}  // namespace coilgate::edit
