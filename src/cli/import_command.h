#pragma once

#include "base/arguments.h"

namespace coilgate::cli {

/// `coilgate import FILE`.
Command import_command();

}  // namespace coilgate::cli
