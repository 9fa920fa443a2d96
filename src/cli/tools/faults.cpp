#include "cli/tools/faults.h"

namespace coilgate::tools {
namespace {

enum class Needs : std::uint8_t { nothing, connection, header, crc };

struct FaultKind {
    std::string_view name;
    Needs needs = Needs::nothing;
    std::uint16_t min = 0;
    std::uint16_t max = 0;  ///< 0 if it takes no number
    std::uint16_t fallback = 0;
};

constexpr std::array<FaultKind, Faults::count> fault_kinds{{
    {"silence"},
    {"lost"},
    {"exception", Needs::nothing, 1, UINT8_MAX, 4},
    {"corrupt"},
    {"close", Needs::connection},
    {"late", Needs::nothing, 1, 60'000, 1500},
    {"doubled", Needs::nothing, 0, 60'000, 0},
    {"behind", Needs::connection},
    {"stamp", Needs::header},
    {"length", Needs::header, 0, UINT16_MAX, 6},
    {"exception_length", Needs::header, 1, UINT16_MAX, 0},
    {"padding", Needs::nothing, 1, 255, 1},
    {"fixed_id", Needs::header, 0, UINT16_MAX, 0},
    {"swapped_id", Needs::header},
    {"unit_id", Needs::nothing, 0, UINT8_MAX, UINT8_MAX},
    {"swapped_crc", Needs::crc},
    {"wide_registers"},
}};

constexpr auto fault_names = [] {
    std::array<std::string_view, Faults::count> names;
    for (std::size_t index = 0; index < names.size(); ++index) names[index] = fault_kinds[index].name;
    return names;
}();

}  // namespace

Faults::Faults(const Arguments& arguments, const Place& place) {
    for (const std::string_view fault : arguments.values("fault")) {
        parse_option("fault", fault, [&](std::string_view text) { add(text, place); });
    }
}

void Faults::add(std::string_view text, const Place& place) {
    const auto colon = text.find(':');
    const std::size_t index = parse_choice(text.substr(0, colon), fault_names);
    const FaultKind& kind = fault_kinds[index];
    if (present_[index]) throw BadInput(fmt::format("give '{}' only once", kind.name));
    if (kind.needs == Needs::connection && !place.stream()) {
        throw BadInput(fmt::format("'{}' needs TCP, since {} has no connection to close", kind.name,
                                   place.serial() ? "a serial line" : "UDP"));
    }
    if (kind.needs == Needs::header || kind.needs == Needs::crc)
        require_framing(place, kind.needs == Needs::crc, kind.name);
    present_[index] = true;
    numbers_[index] = kind.fallback;
    if (colon == std::string_view::npos) return;
    if (kind.max == 0) throw BadInput(fmt::format("'{}' takes no number", kind.name));
    numbers_[index] = static_cast<std::uint16_t>(parse_number(text.substr(colon + 1), kind.min, kind.max));
}

Faults Faults::habits() const {
    Faults habits = *this;
    for (std::size_t index = 0; index < static_cast<std::size_t>(Fault::stamp); ++index)
        habits.present_[index] = false;
    return habits;
}

}  // namespace coilgate::tools
