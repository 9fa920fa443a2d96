// The YAML of Home Assistant's Modbus integration.
#pragma once

#include "import/draft.h"

namespace coilgate::importers {

/// Throws BadInput or PastLimit.
void read_home_assistant(std::string_view text, const Choices& choices, Drafts& drafts);

}  // namespace coilgate::importers
