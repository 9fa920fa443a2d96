#include "points/profile/home_assistant.h"

#include <algorithm>

#include "base/format.h"
#include "points/profile/codec.h"
#include "points/profile/units.h"

namespace coilgate::profile::home_assistant {
namespace {

// The facts of Home Assistant's components/sensor/const.py. A line has: classes; the initials of their state
// classes, of measurement, total, total_increasing and measurement_angle; their units, with `-` for none and
// `*` for any; and the units that can mean only that class.
constexpr std::string_view sensor_classes =
    "power;m;mW W kW MW GW TW;mW W kW MW\n"
    "energy;ti;J kJ MJ GJ mWh Wh kWh MWh GWh TWh cal kcal Mcal Gcal;Wh kWh MWh GWh\n"
    "voltage;m;μV mV V kV MV;mV V kV\n"
    "current;m;μA mA A;mA A\n"
    "frequency;m;mHz Hz kHz MHz GHz;Hz kHz\n"
    "temperature;m;°C °F K;°C °F\n"
    "apparent_power;m;mVA VA kVA;VA kVA\n"
    "reactive_power;m;mvar var kvar;var kvar\n"
    "reactive_energy;ti;varh kvarh;varh kvarh\n"
    "energy_storage;m;J kJ MJ GJ mWh Wh kWh MWh GWh TWh cal kcal Mcal Gcal;\n"
    "power_factor;m;% -;\n"
    "battery humidity moisture;m;%;\n"
    "pressure atmospheric_pressure;m;mPa Pa hPa kPa bar cbar mbar mmHg inHg inH₂O psi;Pa kPa bar psi\n"
    "duration;mtia;d h min s ms μs;d h min s ms\n"
    "illuminance;m;lx;lx\n"
    "irradiance;m;W/m² BTU/(h⋅ft²);W/m²\n"
    "volume_flow_rate;m;m³/h m³/min m³/s ft³/min L/h L/min L/s gal/h gal/min gal/d mL/s;m³/h L/h L/min L/s\n"
    "water;ti;CCF MCF ft³ m³ gal L;\n"
    "gas;ti;CCF MCF ft³ m³ L;\n"
    "volume;ti;CCF MCF ft³ m³ gal L mL fl._oz.;\n"
    "volume_storage;m;CCF MCF ft³ m³ gal L mL fl._oz.;\n"
    "signal_strength;m;dB dBm;dBm\n"
    "sound_pressure;m;dB dBA;\n"
    "carbon_dioxide;m;ppm;\n"
    "distance;mtia;mm cm m km in ft yd mi nmi;\n"
    "weight;mti;μg mg g kg oz lb st;\n"
    "speed;m;ft/s in/s m/min m/s km/h kn mph mm/s Beaufort in/d in/h mm/d mm/h;\n"
    "wind_speed;m;ft/s in/s m/min m/s km/h kn mph mm/s Beaufort;\n"
    "wind_direction;a;°;\n"
    "aqi ph;m;-;\n"
    "monetary;t;*;\n"
    "area data_size precipitation;mtia;*;\n"
    "absolute_humidity blood_glucose_concentration carbon_monoxide conductivity data_rate energy_distance "
    "nitrogen_dioxide nitrogen_monoxide nitrous_oxide ozone pm1 pm10 pm25 pm4 precipitation_intensity "
    "sulphur_dioxide temperature_delta volatile_organic_compounds volatile_organic_compounds_parts;m;*;";
constexpr std::string_view text_classes = "date enum timestamp";
constexpr std::string_view switch_classes = "outlet switch";
constexpr std::string_view binary_classes =
    "battery battery_charging carbon_monoxide cold connectivity door garage_door gas heat light lock "
    "moisture "
    "motion moving occupancy opening plug power presence problem running safety smoke sound tamper update "
    "vibration window";
constexpr std::string_view energy_units = "mWh Wh kWh MWh GWh varh kvarh Mvarh VAh kVAh MVAh MJ GJ";
constexpr std::string_view period_words = "daily today week month year annual session heute tages monat jahr";

struct Row {
    std::string_view classes;
    std::string_view state_classes;
    std::string_view units;
    std::string_view own_units;

    std::string_view name() const { return classes.substr(0, classes.find(' ')); }
    bool takes(std::string unit) const {
        if (unit.starts_with("µ")) unit.replace(0, 2, "μ");  // the micro sign, which it translates itself
        std::ranges::replace(unit, ' ', '_');
        return units == "*" || is_listed(units, unit.empty() ? "-" : unit);
    }
};

const std::vector<Row>& rows() {
    static const auto all = [] {
        std::vector<Row> parsed;
        for (const std::string_view line : split(sensor_classes, '\n')) {
            const auto cells = split(line, ';');
            parsed.push_back({cells[0], cells[1], cells[2], cells[3]});
        }
        return parsed;
    }();
    return all;
}

const Row* row_with(std::string_view Row::*list, std::string_view word) {
    if (word.empty()) return nullptr;
    const auto found =
        std::ranges::find_if(rows(), [&](const Row& row) { return is_listed(row.*list, word); });
    return found != rows().end() ? &*found : nullptr;
}

/// A `total` that is reset gives a negative day. But a `total_increasing` that falls by a glitch, or because
/// it is a balance, is taken for reset and counted anew. So that is only for points which say that they are
/// reset.
bool may_be_reset(const Point& point) {
    const std::string text = lower(point.name + ' ' + point.label);
    const auto is_in_text = [&](std::string_view word) { return text.find(word) != std::string::npos; };
    const auto is_day = [](std::string_view word) { return word.ends_with("day") || word == "tag"; };
    return point.counter || std::ranges::any_of(words(period_words), is_in_text) ||
           std::ranges::any_of(words(text, " _-.,()"), is_day);
}

std::string_view name_of(StateClass state_class) {
    constexpr std::array<std::string_view, 6> names{
        "", "", "measurement", "total", "total_increasing", "measurement_angle"};
    return names.at(static_cast<std::size_t>(state_class));
}

/// "a, b or c".
std::string either(const std::vector<std::string_view>& choices) {
    std::string text;
    for (const std::string_view& choice : choices) {
        if (!text.empty()) text += &choice == &choices.back() ? " or " : ", ";
        text += choice == "-" ? "none" : choice;
    }
    return text;
}

std::vector<std::string_view> state_classes_of(const Row& row) {
    std::vector<std::string_view> names;
    for (const char initial : row.state_classes)
        names.push_back(name_of(static_cast<StateClass>(2 + std::string_view("mtia").find(initial))));
    return names;
}

std::string class_objection(const Point& point) {
    const std::string_view component = component_of(point);
    const std::string_view given = point.device_class;
    const Kind kind = kind_of(point);
    if (given.empty() || given == "none" || component == "select" || component == "text" ||
        kind == Kind::time || kind == Kind::state)
        return "";
    std::vector<std::string_view> known;
    if (kind == Kind::boolean) {
        known = words(point.writable ? switch_classes : binary_classes);
    } else if (kind != Kind::number) {
        known = words(text_classes);
    }
    if (kind == Kind::number || kind == Kind::scripted) {
        if (row_with(&Row::classes, given) != nullptr) return "";
        for (const Row& row : rows()) std::ranges::copy(words(row.classes), std::back_inserter(known));
    }
    if (std::ranges::find(known, given) != known.end()) return "";
    std::string advice = suggest(given, known);
    if (const Row* row = row_with(&Row::own_units, standard_unit(point.unit));
        row != nullptr && advice.empty())
        advice = fmt::format("; with the unit {} it is {}", point.unit, quote(row->name()));
    if (known.size() <= 3 && advice.empty()) advice = "; it has " + either(known);
    return fmt::format("Home Assistant has no class {} for this {}{}", quote(given), component, advice);
}

std::string unit_objection(const Point& point) {
    const Row* row = row_with(&Row::classes, point.device_class);
    if (row != nullptr ? row->takes(point.unit) : !point.device_class.empty()) return "";
    const std::string_view standard = standard_unit(point.unit);
    const Row* implied = row_with(&Row::own_units, standard);
    if (row != nullptr ? !standard.empty() && row->takes(std::string(standard))
                       : implied != nullptr && standard != point.unit)
        return fmt::format("Home Assistant does not know the unit {}; write {}", quote(point.unit),
                           quote(standard));
    if (row == nullptr) return "";
    return fmt::format(
        "Home Assistant wants the class {} in {}{}", quote(point.device_class), either(words(row->units)),
        implied != nullptr ? fmt::format("; for {} the class is {}", standard, quote(implied->name())) : "");
}

}  // namespace

std::string_view component_of(const Point& point) {
    switch (kind_of(point)) {
    case Kind::boolean: return point.writable ? "switch" : "binary_sensor";
    case Kind::number: return point.writable ? "number" : "sensor";
    case Kind::state: return point.writable ? "select" : "sensor";
    default: return point.writable ? "text" : "sensor";
    }
}

bool measures(const Point& point) {
    const Kind kind = kind_of(point);
    return kind == Kind::number || (kind == Kind::scripted && !point.writable && !point.unit.empty());
}

std::string_view class_of(const Point& point) {
    const std::string_view component = component_of(point);
    if (component == "select" || component == "text") return {};
    if (kind_of(point) == Kind::time) return "timestamp";
    if (kind_of(point) == Kind::state) return "enum";
    if (point.device_class == "none") return {};
    if (!point.device_class.empty() || !measures(point)) return point.device_class;
    const Row* row = row_with(&Row::own_units, point.unit);
    if (row == nullptr) return {};
    if (row->name() == "energy" && point.state_class == StateClass::measurement) return "energy_storage";
    // A class that was not asked for must not be the cause of a rejection.
    const auto fitting = state_classes_of(*row);
    const std::string_view asked = name_of(point.state_class);
    const bool fits = asked.empty() || std::ranges::find(fitting, asked) != fitting.end();
    return fits ? row->name() : std::string_view();
}

std::string_view state_class_of(const Point& point) {
    if (!measures(point) || point.writable) return {};
    if (point.state_class != StateClass::derived) return name_of(point.state_class);
    const Row* row = row_with(&Row::classes, class_of(point));
    const std::string_view allowed = row != nullptr ? row->state_classes : "mti";
    const auto allows = [&](char initial) { return allowed.find(initial) != std::string_view::npos; };
    const bool counts = !allows('m') || point.counter ||
                        (row == nullptr && is_listed(energy_units, standard_unit(point.unit)));
    if (counts && allows('t')) return allows('i') && may_be_reset(point) ? "total_increasing" : "total";
    return allows('m') ? "measurement" : "measurement_angle";
}

std::string_view category_of(const Point& point) {
    if (point.category == Category::none) return {};
    return point.category == Category::config && point.writable ? "config" : "diagnostic";
}

std::vector<Objection> objections_to(const Point& point) {
    std::vector<Objection> all;
    const auto add = [&](const char* key, std::string text) {
        if (!text.empty()) all.push_back({key, std::move(text)});
    };
    add("class", class_objection(point));
    if (measures(point)) add(point.unit.empty() ? "class" : "unit", unit_objection(point));
    if (const std::string_view asked = name_of(point.state_class); !asked.empty()) {
        const Row* row = row_with(&Row::classes, point.device_class);
        const auto fitting = row != nullptr ? state_classes_of(*row) : std::vector{asked};
        if (state_class_of(point).empty()) {
            add("state_class", "Home Assistant has a state class only for a read-only number");
        } else if (std::ranges::find(fitting, asked) == fitting.end()) {
            add("state_class", fmt::format("Home Assistant wants the class {} with the state class {}",
                                           quote(point.device_class), either(fitting)));
        } else if (point.state_class == StateClass::measurement_angle && point.unit != "°") {
            add("state_class", "Home Assistant wants measurement_angle with the unit '°'");
        }
    }
    if (point.category == Category::config && !point.writable)
        add("category", "Home Assistant has 'config' only for a writable point; using 'diagnostic'");
    return all;
}

}  // namespace coilgate::profile::home_assistant
