// Where OpenWrt's uci reads a file otherwise than parse_uci() does. It matters because `uci commit` and LuCI
// write the whole file anew from what uci has read.
#pragma once

#include <string_view>
#include <vector>

#include "config/problems.h"

namespace coilgate::config {

/// Warnings, for a file that loads without errors. If there are none, uci finds the same sections and values.
std::vector<Problem> uci_differences(std::string_view bytes);

}  // namespace coilgate::config
