// Runs Lua with no I/O, no memory of earlier runs, and limits on what it may cost. Any thread may call.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace coilgate::profile::script {

/// Nil, a truth value, an integer, a float, a string, or a table of registers.
using Datum =
    std::variant<std::monostate, bool, std::int64_t, double, std::string, std::vector<std::uint16_t>>;

struct Variable {
    const char* name;
    Datum value;
};

/// `source` is an expression, or a chunk that returns. Throws BadInput, which starts with `name`, if it does
/// not compile.
void check(std::string_view name, std::string_view source);

/// As `check`, and also throws if the script fails or passes a limit.
Datum run(std::string_view name, std::string_view source, std::span<const Variable> variables);

}  // namespace coilgate::profile::script
