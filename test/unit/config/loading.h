#pragma once

#include <stdexcept>
#include <string>

#include "config/load.h"

namespace coilgate::config {

/// The problems as `coilgate check` prints them, for a file named "f".
inline std::string report(const Loaded& loaded) {
    std::string text;
    for (const Problem& problem : loaded.problems) text += describe(problem, "f") + "\n";
    return text;
}

/// The configuration. Throws, which fails the test, if there were errors.
inline Config accepted(const Loaded& loaded) {
    if (!loaded.config) throw std::runtime_error(report(loaded));
    return *loaded.config;
}

}  // namespace coilgate::config
