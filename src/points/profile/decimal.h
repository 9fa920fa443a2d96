#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace coilgate::profile {

/// A number as a person wrote it: digits × 10^exponent, with no binary noise.
struct Decimal {
    std::uint64_t digits = 0;
    std::int16_t exponent = 0;
    bool negative = false;

    /// Reads "-12", "0.1" or "1e-3". Throws BadInput, and names a decimal comma as the cause.
    static Decimal parse(std::string_view text);
    double to_double() const;
    /// Valid as a JSON number.
    std::string to_string() const;

    bool operator==(const Decimal&) const = default;
};

}  // namespace coilgate::profile
