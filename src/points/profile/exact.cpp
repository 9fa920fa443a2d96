#include "points/profile/exact.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::profile {
namespace {

// These bound the work that one written value can cause, and leave room for every double.
constexpr std::size_t longest_text = 400;
constexpr std::uint64_t largest_exponent = 400;
constexpr int quotient_digits = 40;

std::string zeros(int count) { return std::string(static_cast<std::size_t>(count), '0'); }
char digit(int value) { return static_cast<char>('0' + value); }

/// Adds `factor` times `term` to `sum`, with the last `place` digits of `sum` left alone. The result must fit
/// and not be negative.
void add_to(std::string& sum, std::string_view term, int factor, std::size_t place = 0) {
    int carry = 0;
    for (std::size_t i = sum.size() - place, j = term.size(); i-- > 0 && (j > 0 || carry != 0);) {
        const int column = sum[i] - '0' + carry + (j > 0 ? (term[--j] - '0') * factor : 0);
        carry = column < 0 ? -1 : column / 10;
        sum[i] = digit(column - carry * 10);
    }
}

bool take_sign(std::string_view& text) {
    const bool negative = text.starts_with('-');
    if (negative || text.starts_with('+')) text.remove_prefix(1);
    return negative;
}

template <typename Float>
Exact shortest_of(Float number) {
    std::array<char, 32> text{};
    const auto result =
        std::to_chars(text.data(), text.data() + text.size(), number, std::chars_format::scientific);
    return Exact::parse({text.data(), result.ptr});
}

template <typename Float>
std::optional<Float> nearest(const std::string& text) {
    Float number = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), number).ec != std::errc{})
        return std::nullopt;
    return number;
}

}  // namespace

Exact::Exact(std::string digits, int exponent, bool negative) : digits_(std::move(digits)) {
    digits_.erase(0, digits_.find_first_not_of('0'));
    if (zero()) return;
    for (; digits_.back() == '0'; ++exponent) digits_.pop_back();
    exponent_ = exponent;
    negative_ = negative;
}

Exact::Exact(const Decimal& number)
    : Exact(std::to_string(number.digits), number.exponent, number.negative) {}

Exact Exact::whole(std::int64_t number) {
    const auto bits = static_cast<std::uint64_t>(number);
    return Exact(Decimal{number < 0 ? 0 - bits : bits, 0, number < 0});
}

Exact Exact::shortest(float number) { return shortest_of(number); }
Exact Exact::shortest(double number) { return shortest_of(number); }

std::optional<Exact> Exact::try_parse(std::string_view text) {
    text = trim(text);
    if (text.size() > longest_text) return std::nullopt;
    const bool negative = take_sign(text);
    int exponent = 0;
    if (const auto mark = text.find_first_of("eE"); mark != std::string_view::npos) {
        std::string_view power = text.substr(mark + 1);
        const bool down = take_sign(power);
        const auto size = to_unsigned(power);
        if (!size || *size > largest_exponent) return std::nullopt;
        exponent = static_cast<int>(*size) * (down ? -1 : 1);
        text = text.substr(0, mark);
    }
    std::string digits(text);
    if (const auto point = digits.find('.'); point != std::string::npos) {
        digits.erase(point, 1);
        exponent -= static_cast<int>(digits.size() - point);
    }
    if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos) return std::nullopt;
    return Exact(std::move(digits), exponent, negative);
}

Exact Exact::parse(std::string_view text) {
    if (auto number = try_parse(text)) return std::move(*number);
    std::string dotted(text);
    std::ranges::replace(dotted, ',', '.');
    if (text.size() > longest_text)
        throw BadInput(fmt::format("a number has at most {} characters", longest_text));
    throw BadInput(quote(text) + " is not a number" +
                   (try_parse(dotted) ? ": write a decimal point, not a decimal comma" : ""));
}

Exact Exact::operator-() const { return {digits_, exponent_, !negative_}; }

Exact Exact::operator+(const Exact& other) const {
    if (other.zero()) return *this;
    const int low = std::min(exponent_, other.exponent_);
    const int high = std::max(exponent_ + length(), other.exponent_ + other.length()) + 1;
    const auto aligned = [&](const Exact& number) {
        return zeros(high - number.exponent_ - number.length()) + number.digits_ +
               zeros(number.exponent_ - low);
    };
    std::string larger = aligned(*this);
    std::string smaller = aligned(other);
    const bool swapped = larger < smaller;
    if (swapped) larger.swap(smaller);
    add_to(larger, smaller, negative_ == other.negative_ ? 1 : -1);
    return {std::move(larger), low, swapped ? other.negative_ : negative_};
}

Exact Exact::operator*(const Exact& other) const {
    std::string product = zeros(length() + other.length());
    std::size_t place = other.digits_.size();
    for (const char factor : other.digits_) add_to(product, digits_, factor - '0', --place);
    return {std::move(product), exponent_ + other.exponent_, negative_ != other.negative_};
}

Exact Exact::divided_by(const Exact& divisor) const {
    const int extra = quotient_digits + divisor.length();
    const std::string step = '0' + divisor.digits_;
    std::string rest = zeros(divisor.length() + 1);
    std::string quotient = digits_ + zeros(extra);
    for (char& next : quotient) {
        rest.erase(0, 1).push_back(next);
        for (next = '0'; rest >= step; ++next) add_to(rest, step, -1);
    }
    return {std::move(quotient), exponent_ - divisor.exponent_ - extra, negative_ != divisor.negative_};
}

Exact Exact::shifted(int places) const { return {digits_, exponent_ + places, negative_}; }

Exact Exact::rounded() const { return rounded_to_digits(length() + exponent_); }

Exact Exact::away_from_zero() const {
    return is_whole() ? *this : (*this + Exact("5", -1, negative_)).rounded();
}

Exact Exact::rounded_to_digits(int count) const {
    if (count >= length()) return *this;
    if (count < 0) return {};
    const auto size = static_cast<std::size_t>(count);
    std::string kept = '0' + digits_.substr(0, size);
    if (digits_[size] >= '5') add_to(kept, "1", 1);
    return {std::move(kept), exponent_ + length() - count, negative_};
}

std::optional<std::uint64_t> Exact::magnitude() const {
    if (!is_whole()) return std::nullopt;
    return to_unsigned('0' + digits_ + zeros(exponent_));
}

std::optional<std::int64_t> Exact::to_int64() const {
    const auto size = magnitude();
    if (!size || *size > std::uint64_t{INT64_MAX} + (negative_ ? 1 : 0)) return std::nullopt;
    return static_cast<std::int64_t>(negative_ ? 0 - *size : *size);
}

std::optional<Decimal> Exact::to_decimal() const {
    if (const auto size = magnitude()) return Decimal{*size, 0, negative_};
    const auto digits = to_unsigned(digits_);
    if (!digits) return std::nullopt;
    return Decimal{*digits, static_cast<std::int16_t>(exponent_), negative_};
}

std::optional<float> Exact::to_float() const { return nearest<float>(to_string()); }
std::optional<double> Exact::to_double() const { return nearest<double>(to_string()); }

double Exact::approximate() const {
    const double beyond = length() + exponent_ > 0 ? std::numeric_limits<double>::infinity() : 0;
    return to_double().value_or(negative_ ? -beyond : beyond);
}

std::string Exact::to_string() const {
    if (zero()) return "0";
    const int point = length() + exponent_;
    std::string text = digits_;
    // Only extremes get an exponent, which not every consumer reads.
    if (point > 30 || point < -12) {
        if (length() > 1) text.insert(1, 1, '.');
        text += 'e' + std::to_string(point - 1);
    } else if (is_whole()) {
        text += zeros(exponent_);
    } else if (point > 0) {
        text.insert(static_cast<std::size_t>(point), 1, '.');
    } else {
        text = "0." + zeros(-point) + text;
    }
    return negative_ ? '-' + text : text;
}

}  // namespace coilgate::profile
