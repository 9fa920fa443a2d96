// The `peers` of the routing JSON: the gateways that may use this one.
#pragma once

#include "config/edit/editor.h"

namespace coilgate::edit {

/// Adds nothing if there are none.
void show_peers(Json& top, Document& document);

/// Makes the enabled `peer` sections those of the list. One keeps its section if it keeps its name or its
/// fingerprint.
void set_peers(Editor& editor, const Field& list);

}  // namespace coilgate::edit
