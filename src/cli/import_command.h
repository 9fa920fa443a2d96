#pragma once

#include "base/arguments.h"

namespace coilgate::manage {

/// `coilgate import FILE`.
Command import_command();

}  // namespace coilgate::manage
