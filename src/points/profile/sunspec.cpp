#include "points/profile/sunspec.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/format.h"
#include "base/text.h"
#include "points/profile/codec.h"
#include "points/profile/units.h"

namespace coilgate::profile::sunspec {
namespace {

enum Family : std::uint8_t { common, inverter, strings, storage, meter };

// The offsets are those of github.com/sunspec/models, counted from behind a model's header. A point is
// written as NAME=OFFSET, a letter for its type, and *OFFSET of its scale factor. With ! it is a control. In
// a name, # stands for each phase, and % for the one after it.
//   u uint16   i int16   U uint32   Q uint64   A acc32   B bitfield32   f float32   s, S strings of 8 and 16
//   o 0 or 1   other letters: the states in state_lists
struct Model {
    std::uint16_t first = 0;
    std::uint16_t last = 0;
    Family family = common;
    std::uint8_t phase_step = 0;  ///< 0 if the phases of a value lie side by side
    const char* points = "";
};

constexpr auto known_models = std::to_array<Model>({
    {1, 1, common, 0, "manufacturer=0S model=16S firmware=40s serial_number=48S"},
    {101, 103, inverter, 0,
     "ac_power=12i*13 ac_energy=22A*24 ac_frequency=14u*15 ac_current=0u*4 ac_current_l#=1u*4 "
     "ac_voltage=8u*11 "
     "ac_voltage_l#=8u*11 ac_voltage_l#_l%=5u*11 ac_apparent_power=16i*17 ac_reactive_power=18i*19 "
     "ac_power_factor=20i*21 dc_current=25u*26 dc_voltage=27u*28 dc_power=29i*30 temperature=31i*35 "
     "heat_sink_temperature=32i*35 state=36w vendor_state=37u events=38B"},
    {111, 113, inverter, 0,
     "ac_power=20f ac_energy=30f ac_frequency=22f ac_current=0f ac_current_l#=2f ac_voltage=14f "
     "ac_voltage_l#=14f "
     "ac_voltage_l#_l%=8f ac_apparent_power=24f ac_reactive_power=26f ac_power_factor=28f dc_current=32f "
     "dc_voltage=34f dc_power=36f temperature=38f heat_sink_temperature=40f state=46w vendor_state=47u "
     "events=48B"},
    {701, 701, inverter, 23,
     "ac_power=8i*114 ac_energy=17Q*118 ac_absorbed_energy=21Q*118 ac_frequency=15U*113 ac_current=12i*111 "
     "ac_current_l#=43i*111 ac_voltage=14u*112 ac_voltage_l#=45u*112 ac_voltage_l#_l%=44u*112 "
     "ac_power_l#=39i*114 "
     "ac_apparent_power=9i*116 ac_reactive_power=10i*117 ac_power_factor=11i*115 temperature=34i*120 "
     "heat_sink_temperature=35i*120 state=2x alarms=4B"},
    {123, 123, inverter, 0,
     "connected=2o! power_limit_percent=3u*21! power_limit_revert_time=5u! power_limit_enabled=7o!"},
    {160, 160, strings, 0, "current=9u*0 voltage=10u*1 power=11u*2 energy=12A*3 state=17w"},
    {124, 124, storage, 0,
     "battery_soc=6u*20 battery_voltage=8u*22 battery_state=9y battery_max_charge_power=0u*16! "
     "battery_control_mode=3m! battery_reserve_percent=5u*19! battery_discharge_limit_percent=10i*23! "
     "battery_charge_limit_percent=11i*23! battery_limit_revert_time=13u! battery_grid_charging=15o!"},
    {802, 802, storage, 0,
     "battery_soc=9u*54 battery_soh=11u*56 battery_voltage=32u*57 battery_current=42i*59 "
     "battery_power=45i*61 "
     "battery_state=14y battery_bank_state=20z battery_capacity=1u*51 battery_cycles=12U "
     "battery_cell_voltage_max=35u*58 battery_cell_voltage_min=38u*58 battery_events=24B "
     "battery_reserve_percent=8u*54! battery_connection=48c!"},
    {201, 204, meter, 0,
     "ac_power=16i*20 ac_power_l#=17i*20 ac_export_energy=36A*52 ac_import_energy=44A*52 ac_frequency=14i*15 "
     "ac_current=0i*4 ac_current_l#=1i*4 ac_voltage=5i*13 ac_voltage_l#=6i*13 ac_voltage_l#_l%=10i*13 "
     "ac_apparent_power=21i*25 ac_reactive_power=26i*30 ac_power_factor=31i*35 ac_export_energy_l#=38A*52 "
     "ac_import_energy_l#=46A*52"},
    {211, 214, meter, 0,
     "ac_power=26f ac_power_l#=28f ac_export_energy=58f ac_import_energy=66f ac_frequency=24f ac_current=0f "
     "ac_current_l#=2f ac_voltage=8f ac_voltage_l#=10f ac_voltage_l#_l%=18f ac_apparent_power=34f "
     "ac_reactive_power=42f ac_power_factor=50f ac_export_energy_l#=60f ac_import_energy_l#=68f"},
});

/// Each has its letter, the number of its first state, and the states.
constexpr std::string_view state_lists =
    "w1 off sleeping starting running throttled shutting_down fault standby test,"
    "x0 off sleeping starting running throttled shutting_down fault standby,"
    "y1 off empty discharging charging full holding testing,"
    "z1 disconnected initializing connected standby soc_protection suspending,"
    "m0 none limit_charge limit_discharge limit_both,c1 connect disconnect";

/// A name's position here is part of its BACnet instance, with three for one that has phases. Only add at the
/// end.
constexpr std::string_view ac_names =
    "ac_power ac_energy ac_frequency ac_current ac_voltage ac_apparent_power ac_reactive_power "
    "ac_power_factor "
    "ac_export_energy ac_import_energy ac_power_l# ac_current_l# ac_voltage_l# ac_voltage_l#_l% "
    "ac_export_energy_l# ac_import_energy_l# ac_absorbed_energy dc_current dc_voltage dc_power temperature "
    "heat_sink_temperature state vendor_state events alarms connected power_limit_percent "
    "power_limit_revert_time "
    "power_limit_enabled";
constexpr std::string_view string_names = "power voltage current energy state";
constexpr std::string_view storage_names =
    "battery_soc battery_soh battery_voltage battery_current battery_power battery_state battery_bank_state "
    "battery_capacity battery_cycles battery_cell_voltage_max battery_cell_voltage_min battery_events "
    "battery_max_charge_power battery_control_mode battery_reserve_percent battery_discharge_limit_percent "
    "battery_charge_limit_percent battery_limit_revert_time battery_grid_charging battery_connection";

/// Of each Family: its first BACnet instance, how many each member has, and the most members.
struct Block {
    std::uint16_t first, size, most;
};
constexpr std::array<Block, 5> blocks{{{0, 0, 1}, {0, 100, 2}, {200, 10, 30}, {500, 50, 2}, {600, 50, 6}}};

/// The first of these words that a name has gives its unit.
constexpr std::string_view unit_words =
    "factor=,enabled=,percent=%,soc=%,soh=%,time=s,energy=Wh,capacity=Wh,apparent=VA,reactive=var,power=W,"
    "voltage=V,current=A,frequency=Hz,temperature=°C";

constexpr std::uint16_t module_start = 8;
constexpr std::uint16_t module_size = 20;

const Model* model_of(const Anchor& header) {
    const auto found = std::ranges::find_if(known_models, [&](const Model& each) {
        return each.first <= header.words[0] && header.words[0] <= each.last;
    });
    return found != known_models.end() ? &*found : nullptr;
}

unsigned position_of(std::string_view name, Family family) {
    unsigned position = 0;
    for (const std::string_view each : words(family == strings   ? string_names
                                             : family == storage ? storage_names
                                                                 : ac_names)) {
        if (each == name) break;
        position += each.find('#') != std::string_view::npos ? 3U : 1U;
    }
    return position;
}

std::string label_of(std::string_view name) {
    std::string label;
    for (const std::string_view word : words(name, "_")) {
        if (word == "percent") continue;
        std::string shown(word);
        const bool is_short = is_listed("ac dc soc soh l1 l2 l3", word) || word.starts_with("pv");
        for (std::size_t at = 0; at < (is_short ? shown.size() : label.empty() ? 1 : 0); ++at)
            shown[at] = static_cast<char>(std::toupper(shown[at]));
        label += (label.empty() ? "" : " ") + shown;
    }
    return label;
}

void set_states(Point& point, char letter) {
    for (const std::string_view list : split(state_lists, ',')) {
        if (list[0] != letter) continue;
        std::int64_t number = list[1] - '0';
        for (const std::string_view name : words(list.substr(2))) {
            point.states.push_back({std::string(name), {{number, number}}});
            ++number;
        }
        if (letter == 'z') point.states.push_back({"fault", {{99, 99}}});
        point.states.push_back({"other", {}, true});
    }
}

/// With the type's value for "not implemented".
void set_type(Point& point, char letter) {
    const auto is = [letter](std::string_view letters) {
        return letters.find(letter) != std::string_view::npos;
    };
    point.type = is("i")     ? Type::int16
                 : is("UAB") ? Type::uint32
                 : is("Q")   ? Type::uint64
                 : is("f")   ? Type::float32
                 : is("sS")  ? Type::string
                 : is("o")   ? Type::boolean
                             : Type::uint16;
    point.quantity = is("UABf") ? 2 : is("Q") ? 4 : is("s") ? 8 : is("S") ? 16 : 1;
    point.unavailable = {to_pattern(point, is("i") ? "0x8000" : is("f") ? "nan" : is("sS") ? "0" : "-1")};
    if (is("A")) point.unavailable.push_back(to_pattern(point, "0"));
    if (is("B")) point.state_class = StateClass::none;
    if (is("BsS")) point.category = Category::diagnostic;
    set_states(point, letter);
}

void describe(Point& point) {
    point.label = label_of(point.name);
    const std::string spaced = replaced(point.name, "_", " ");
    for (const std::string_view entry : split(unit_words, ',')) {
        const auto parts = split(entry, '=');
        if (!is_listed(spaced, parts[0])) continue;
        point.unit = parts[1];
        point.counter = parts[0] == "energy";
        point.is_ratio = parts[0] == "factor";
        point.device_class = point.is_ratio ? "power_factor" : parts[0] == "soc" ? "battery" : "";
        if (parts[0] == "capacity") point.state_class = StateClass::measurement;
        if (parts[0] == "percent") {
            point.min = Decimal{point.type == Type::int16 ? 100U : 0U, 0, point.type == Type::int16};
            point.max = Decimal{100};
        }
        break;
    }
    // These never start again from 0, as Home Assistant would take a counter to.
    if (point.counter) point.state_class = StateClass::total;
}

class PointMaker {
public:
    PointMaker(bool writable, Duration slow) : writable_(writable), slow_(slow) {}

    std::vector<Point> run(std::span<const Anchor> headers) {
        const bool has_more_than_meters = std::ranges::any_of(headers, [](const Anchor& header) {
            const Model* model = model_of(header);
            return model != nullptr && model->family != common && model->family != meter;
        });
        const Anchor* description = nullptr;  // of a further device, whose kind is not known yet
        for (const Anchor& header : headers) {
            const Model* model = model_of(header);
            if (model == nullptr) continue;
            if (model->family == common) {
                seen_.clear();
                if (&header == headers.data()) add_model(header, *model, "", 0);
                description = &header != headers.data() ? &header : nullptr;
            } else if (model->family == strings) {
                add_strings(header, *model);
            } else if (const unsigned member = member_of(header, model->family);
                       member < blocks.at(model->family).most) {
                const char* word = model->family == meter     ? "meter"
                                   : model->family == storage ? "storage"
                                                              : "inverter";
                const std::string prefix = member > 0 ? fmt::format("{}{}_", word, member + 1)
                                           : model->family == meter && has_more_than_meters ? "meter_"
                                                                                            : "";
                if (description != nullptr) add_model(*description, known_models[0], prefix, 0);
                description = nullptr;
                add_model(header, *model, prefix, member);
            }
        }
        return std::move(points_);
    }

private:
    /// A device may give the same values in several models. Only a model that comes again, or one behind
    /// another common model, is of another device.
    unsigned member_of(const Anchor& header, Family family) {
        std::set<std::uint16_t>& seen = seen_[family];
        if (seen.empty() || seen.contains(header.words[0])) {
            seen.clear();
            ++members_.at(family);
        }
        seen.insert(header.words[0]);
        return members_.at(family) - 1;
    }

    void add_strings(const Anchor& header, const Model& model) {
        for (unsigned start = module_start;
             start + module_size <= header.words[1] && members_[strings] < blocks[strings].most;
             start += module_size) {
            const unsigned member = members_[strings]++;
            add_model(header, model, fmt::format("pv{}_", member + 1), member, start);
        }
    }

    void add_model(const Anchor& header, const Model& model, const std::string& prefix, unsigned member,
                   unsigned start = 0) {
        const unsigned phases =
            model.first == model.last ? 3 : std::min(header.words[0] - model.first + 1U, 3U);
        const Block& block = blocks.at(model.family);
        for (const std::string_view entry : words(model.points)) {
            const auto parts = words(entry, "=*!");
            const std::string_view name = parts[0];
            const bool has_phases = name.find('#') != std::string_view::npos;
            // An inverter of several phases has no voltage of its own. Two phases have one between them.
            if (name == "ac_voltage" && model.family == inverter && model.first != model.last && phases > 1)
                continue;
            const unsigned count = !has_phases ? 1 : name.ends_with('%') && phases < 3 ? phases - 1 : phases;
            for (unsigned phase = 0; phase < count; ++phase) {
                Point point{.name = prefix + replaced(replaced(name, "#", std::to_string(phase + 1)), "%",
                                                      std::to_string((phase + 1) % 3 + 1)),
                            .writable = writable_ && entry.ends_with('!'),
                            .anchor = header};
                set_type(point, parts[1].back());
                if (model.family == common) {
                    point.interval = slow_;
                } else {
                    point.bacnet_instance = static_cast<std::uint16_t>(
                        block.first + member * block.size + position_of(name, model.family) + phase);
                }
                const unsigned step = model.phase_step != 0 ? model.phase_step : point.quantity;
                add(std::move(point),
                    start + number_in(parts[1].substr(0, parts[1].size() - 1)) + phase * step,
                    parts.size() > 2 ? std::optional(number_in(parts[2])) : std::nullopt, header);
            }
        }
    }

    static unsigned number_in(std::string_view text) {
        return static_cast<unsigned>(to_unsigned(text).value_or(0));
    }

    /// Some devices have a model shorter than it should be.
    void add(Point point, unsigned offset, std::optional<unsigned> factor_offset, const Anchor& header) {
        const unsigned body = header.address + 2U;
        const unsigned end = std::max(offset + point.quantity, factor_offset.value_or(0) + 1);
        if (end > header.words[1] || body + end > 65536 || !names_.insert(point.name).second) return;
        point.address = static_cast<std::uint16_t>(body + offset);
        if (factor_offset) {
            const auto address = static_cast<std::uint16_t>(body + *factor_offset);
            Shared<Point>& factor = factors_[address];
            if (!factor) {
                Point made{.name = fmt::format("at {}", address), .address = address};
                set_type(made, 'i');
                factor = {std::make_shared<const Point>(std::move(made))};
            }
            point.factor = factor;
        }
        describe(point);
        points_.push_back(std::move(point));
    }

    bool writable_;
    Duration slow_;
    std::vector<Point> points_;
    std::set<std::string> names_;
    std::map<std::uint16_t, Shared<Point>> factors_;
    std::array<unsigned, blocks.size()> members_{};
    std::map<Family, std::set<std::uint16_t>> seen_;  // the models of each family's latest member
};

}  // namespace

std::vector<Point> points_of(std::span<const Anchor> models, bool writable, Duration slow) {
    return PointMaker(writable, slow).run(models);
}

}  // namespace coilgate::profile::sunspec
