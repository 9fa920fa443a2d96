#pragma once

#include "config/edit/editor.h"

namespace coilgate::edit {

/// Makes the document say what the posted routing JSON says.
void edit_routing(Editor& editor, const Field& posted);

}  // namespace coilgate::edit
