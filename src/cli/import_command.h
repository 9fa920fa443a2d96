#pragma once

#include "base/arguments.h"

namespace coilgate::cli {

/// `coilgate import FILE`.
Command import_command();
Command profiles_command();

}  // namespace coilgate::cli
