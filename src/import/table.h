// Register tables, as makers and other programs write them.
#pragma once

#include "import/draft.h"
#include "import/sheet.h"

namespace coilgate::importers {

/// Throws BadInput if the file leaves open what decides a value, and `choices` does too.
void read_tables(const std::vector<Sheet>& sheets, const Choices& choices, Drafts& drafts);

}  // namespace coilgate::importers
