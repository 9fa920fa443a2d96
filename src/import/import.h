// Other programs' configuration files as UCI.
#pragma once

#include "config/edit/edit.h"

namespace coilgate::manage {

/// A routing.json or an mbusd.conf, told apart by its content. The warnings name what is not carried over.
Edited import_file(const File& file);

}  // namespace coilgate::manage
