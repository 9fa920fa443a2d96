#include "points/profile/units.h"

#include <algorithm>

#include "base/text.h"

namespace coilgate::profile {
namespace {

constexpr std::string_view hour_units = "mWh Wh kWh MWh GWh varh kvarh Mvarh VAh kVAh MVAh mAh Ah";
constexpr std::string_view other_units =
    "mV V kV MV mA A kA mW W kW MW GW VA kVA MVA var kvar Mvar J kJ MJ GJ Hz kHz MHz °C °F K % ° ms s min h "
    "d "
    "Pa hPa kPa mbar bar psi L m³ L/s L/min L/h m³/s m³/h W/m² lx ppm rpm m/s km/h mm cm m km kg dB dBm Ω kΩ "
    "MΩ";

/// A standard spelling, and then others as folded() gives them.
constexpr std::string_view unit_aliases =
    "V volt volts vac vdc,A amp amps ampere amperes aac adc,W watt watts wac wdc,kW kilowatt kilowatts,"
    "Hz hertz,°C c ℃ ºc ˚c oc °celsius celsius degc degreec degreesc degreecelsius degreescelsius gradc "
    "gradcelsius,°F ℉ degf fahrenheit,K kelvin,% percent percentage pct prozent ％,° deg degree degrees,"
    "s sec secs second seconds sek sekunde sekunden,min mins minute minutes minuten,"
    "h hr hrs hour hours std stunde stunden,d day days tage,L liter liters litre litres,m³ m3 cbm,"
    "m³/h m3/h cbm/h,m³/s m3/s,L/min lpm,W/m² w/m2,lx lux,rpm u/min 1/min r/min,Ω ohm ohms,kΩ kohm kohms";

/// In lower case, and without what may stand between the parts of a unit.
std::string folded(std::string_view text) {
    std::string result = lower(text);
    std::erase_if(result,
                  [](char c) { return std::string_view(" ._-*^").find(c) != std::string_view::npos; });
    if (const auto dot = result.find("·"); dot != std::string::npos) result.erase(dot, 2);
    return result;
}

std::string_view spelled_like(std::string_view list, std::string_view written, const std::string& key) {
    std::vector<std::string_view> found = words(list);
    std::erase_if(found, [&](std::string_view unit) { return lower(unit) != key; });
    if (found.size() == 1) return found.front();
    // Only letter case tells milli from mega, and text that is all in lower case has lost it.
    const auto same =
        std::ranges::find_if(found, [&](std::string_view unit) { return unit[0] == written[0]; });
    return same != found.end() && lower(written) != written ? *same : std::string_view();
}

}  // namespace

bool is_listed(std::string_view list, std::string_view word) {
    if (word.empty() || word.find(' ') != std::string_view::npos) return false;
    for (auto at = list.find(word); at != std::string_view::npos; at = list.find(word, at + 1)) {
        const std::size_t end = at + word.size();
        if ((at == 0 || list[at - 1] == ' ') && (end == list.size() || list[end] == ' ')) return true;
    }
    return false;
}

std::string_view standard_unit(std::string_view written) {
    std::string key = folded(written);
    if (key.empty()) return {};
    if (const auto unit = spelled_like(other_units, written, key); !unit.empty()) return unit;
    for (const std::string_view aliases : split(unit_aliases, ',')) {
        const std::size_t space = aliases.find(' ');
        if (is_listed(aliases.substr(space), key)) return aliases.substr(0, space);
    }
    if (key == "mohm" && written[0] == 'M') return "MΩ";
    if (key.ends_with("/h")) key.erase(key.size() - 2, 1);
    return spelled_like(hour_units, written, key);
}

}  // namespace coilgate::profile
