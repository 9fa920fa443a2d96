#pragma once

#include "config/edit/editor.h"

namespace coilgate::manage {

/// Makes the document say what the posted routing JSON says.
void edit_routing(Editor& editor, const Field& posted);

}  // namespace coilgate::manage
