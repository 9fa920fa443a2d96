// Other programs' configuration files as UCI.
#pragma once

#include "config/edit/edit.h"

namespace coilgate::importers {

/// A routing.json or an mbusd.conf, told apart by its content. The warnings name what is not carried over.
edit::Edited import_file(const edit::File& file);

}  // namespace coilgate::importers
