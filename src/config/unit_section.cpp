// The `unit` section.
#include "config/sections.h"

namespace coilgate::config {
namespace {

template <auto member>
void add_ids(UnitSection& unit, const Value& value) {
    std::vector<modbus::UnitId>& ids = unit.*member;
    for (const std::string_view piece : set_items(value.word())) {
        for (const std::uint32_t id :
             RangeSet::parse(piece, value.declared().min, value.declared().max).members()) {
            if (ids.size() == 256) throw BadInput("there are only 256 unit IDs");
            ids.push_back(modbus::UnitId{static_cast<std::uint8_t>(id)});
        }
    }
}

/// Unlike a set, these keep the order in which they are written.
template <auto member>
constexpr Option<UnitSection> unit_ids(std::string_view name, const char* help) {
    return Option<UnitSection>::custom(name, ValueType::set, add_ids<member>, help).range(0, 255).list();
}

constexpr std::array id_options{
    unit_ids<&UnitSection::logical>("logical", "The IDs that masters ask for, which no other unit has")
        .required()
        .synonyms("id unit unit_id"),
    unit_ids<&UnitSection::physical>(
        "physical",
        "The ID on the link: one for all, or as many as `logical` has, paired in the order written")
        .by_default("the logical ID")
        .synonyms("slave slave_id address"),
    unit_ids<&UnitSection::failover>("failover",
                                     "The logical ID that stands in: one, or as many, as for `physical`; "
                                     "chains are allowed, cycles are not")
        .synonyms("backup fallback standby"),
};

constexpr auto failover_write_choices = std::to_array<Choice>({{"never", FailoverWrites::never},
                                                               {"unsent", FailoverWrites::unsent},
                                                               {"always", FailoverWrites::always}});
constexpr auto framings =
    std::to_array<Choice>({{"rtu", modbus::Framing::rtu}, {"ascii", modbus::Framing::ascii}});

using UnitOption = Option<Unit>;
constexpr std::array unit_options{
    UnitOption::choice<&Unit::failover_writes>("failover_writes", failover_write_choices,
                                               "Which writes fail over")
        .advanced(),
    UnitOption::text<&Value::word, &Unit::link>("link", "A link's name or a `serial_gateway`'s id")
        .required()
        .refers_to("link"),
    UnitOption::time<&Unit::timeout>("timeout", 1, "The wait for this unit's reply").by_default("the link's"),
    UnitOption::time<&Unit::min_request_interval>(
        "min_request_interval", 0, "How long a read is served from the cache; 0 turns the cache off")
        .synonyms("cache cache_time cache_ttl"),
    UnitOption::number<&Unit::health, &HealthLimits::offline_after>(
        "offline_after", 0, 1'000'000, "Failures in a row that take the unit offline; 0 for never")
        .advanced(),
    UnitOption::time<&Unit::health, &HealthLimits::offline_interval>(
        "offline_interval", 1, "The longest time between probes of an offline unit")
        .advanced(),
    UnitOption::choice<&Unit::line, &modbus::LineSettings::framing>("framing", framings,
                                                                    "Its frames, on a serial link only")
        .only(on::serial)
        .by_default("the link's")
        .advanced(),
};

}  // namespace

void read_unit(SectionReader& reader, Draft& draft) {
    UnitSection unit;
    reader.read(id_options, unit);
    reader.read(unit_options, unit.unit);
    read_characters(reader, unit.unit.line, {.inherited = "the link's"});
    const bool enabled = reader.finish();
    if (reader.intact() && enabled) reader.check_required();
    draft.units.push_back({std::move(unit), &reader.section(), enabled, reader.intact()});
}

}  // namespace coilgate::config
