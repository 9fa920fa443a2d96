#pragma once

#include "config/edit/editor.h"

namespace coilgate::importers {

/// Adds a listener and a link that do what mbusd does with this mbusd.conf, its defaults included.
void import_mbusd(edit::Editor& editor, std::string_view text);

}  // namespace coilgate::importers
