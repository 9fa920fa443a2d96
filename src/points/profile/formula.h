// Arithmetic on named numbers: + - * / with brackets, abs, min and max. It is decimal, as scaling is.
#pragma once

#include <functional>

#include "points/profile/exact.h"
#include "points/profile/model.h"

namespace coilgate::profile {

inline constexpr std::size_t longest_formula = 2000;

struct Names {
    /// The index of a name, if there is such a one.
    std::function<std::optional<std::uint32_t>(std::string_view)> find;
    /// The message for one that there is not.
    std::function<std::string(std::string_view)> lack;
};

/// Throws BadInput.
Formula parse_formula(std::string_view text, const Names& names);

/// Throws BadInput for a division by zero, and for a number beyond a double's range.
Exact evaluate(const Formula& formula, const std::function<Exact(std::uint32_t)>& input);

}  // namespace coilgate::profile
