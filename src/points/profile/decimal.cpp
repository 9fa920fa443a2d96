#include "points/profile/decimal.h"

#include "base/text.h"
#include "points/profile/exact.h"

namespace coilgate::profile {

Decimal Decimal::parse(std::string_view text) {
    const auto number = Exact::parse(text).to_decimal();
    if (!number) throw BadInput(quote(text) + " has too many digits; 19 always fit");
    return *number;
}

double Decimal::to_double() const { return Exact(*this).approximate(); }

std::string Decimal::to_string() const { return Exact(*this).to_string(); }

}  // namespace coilgate::profile
