#pragma once

#include "config/edit/editor.h"

namespace coilgate::manage {

/// Adds a listener and a link that do what mbusd does with this mbusd.conf, its defaults included.
void import_mbusd(Editor& editor, std::string_view text);

}  // namespace coilgate::manage
