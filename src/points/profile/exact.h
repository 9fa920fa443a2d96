#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "points/profile/decimal.h"

namespace coilgate::profile {

/// A decimal number of any length, for arithmetic that loses no digit and adds no binary noise.
class Exact {
public:
    Exact() = default;
    explicit Exact(const Decimal& number);
    static Exact whole(std::int64_t number);
    /// The shortest decimal that reads back as `number`, which must be finite.
    static Exact shortest(float number);
    static Exact shortest(double number);
    /// Takes white space around the number. Throws BadInput.
    static Exact parse(std::string_view text);
    static std::optional<Exact> try_parse(std::string_view text);

    bool zero() const { return digits_.empty(); }
    bool negative() const { return negative_; }
    bool is_whole() const { return exponent_ >= 0; }

    Exact operator-() const;
    Exact operator+(const Exact& other) const;
    Exact operator*(const Exact& other) const;
    bool operator<(const Exact& other) const { return (*this + -other).negative_; }
    bool operator==(const Exact&) const = default;
    /// The quotient, cut after 40 significant digits or more. `divisor` is not zero.
    Exact divided_by(const Exact& divisor) const;
    /// Times 10^places.
    Exact shifted(int places) const;
    /// To the nearest whole number; a half goes away from zero.
    Exact rounded() const;
    /// The next whole number that is no nearer to zero.
    Exact away_from_zero() const;
    Exact rounded_to_digits(int count) const;

    // Each gives nothing if the type cannot hold the number.
    std::optional<std::uint64_t> magnitude() const;
    std::optional<std::int64_t> to_int64() const;
    std::optional<Decimal> to_decimal() const;
    std::optional<float> to_float() const;
    std::optional<double> to_double() const;
    /// Infinity or zero for a number beyond a double's range.
    double approximate() const;
    /// Valid as a JSON number.
    std::string to_string() const;

private:
    Exact(std::string digits, int exponent, bool negative);
    int length() const { return static_cast<int>(digits_.size()); }

    std::string digits_;  // no zero at either end, so that each number has one form
    int exponent_ = 0;
    bool negative_ = false;
};

}  // namespace coilgate::profile
