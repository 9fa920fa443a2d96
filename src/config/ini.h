// The syntax of a profile's INI file.
#pragma once

#include <functional>
#include <string_view>

#include "config/uci.h"

namespace coilgate::config {

/// Reads text that normalise_text() has passed, and hands over one section at a time, empty ones too. A
/// section's type is its heading as written, and keys are in lower case. A line in error is reported and left
/// out.
void parse_ini(std::string_view text, Problems& problems, const std::function<void(const Section&)>& take);

}  // namespace coilgate::config
