#pragma once

#include <string_view>

namespace coilgate::bacnet {

/// The BACnetEngineeringUnits of a point's `unit`; no-units for one that is not known.
unsigned engineering_units(std::string_view unit);

}  // namespace coilgate::bacnet
