// Units of measurement, as makers and users spell them.
#pragma once

#include <string>
#include <string_view>

namespace coilgate::profile {

/// `kWh` for `KW/h`, and `°C` for `degC`. Empty for a unit that is not known.
std::string_view standard_unit(std::string_view written);

/// Whether `list`, which is parted by spaces, has the word.
bool is_listed(std::string_view list, std::string_view word);

}  // namespace coilgate::profile
