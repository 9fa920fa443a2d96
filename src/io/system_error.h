#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>

#include "base/text.h"

namespace coilgate::io {

/// Throws std::runtime_error: "WHAT: the text of `error`".
[[noreturn]] inline void fail(const std::string& what, int error = errno) {
    throw std::runtime_error(what + ": " + error_text(error));
}

}  // namespace coilgate::io
