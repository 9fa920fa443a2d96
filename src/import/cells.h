// What the cells of a register table say, in the many ways that people write it.
#pragma once

#include "import/draft.h"
#include "points/profile/exact.h"

namespace coilgate::importers {

/// In lower case, and only its letters and digits.
std::string squashed(std::string_view text);
/// Whether `text`, which is squashed, has one of the words. One that starts with '=' must be all of it.
bool has_word(std::string_view text, std::string_view list);
/// A dash, or another way to say nothing.
bool is_blank(std::string_view cell);

struct AddressCell {
    std::uint32_t number = 0;
    std::uint32_t count = 0;  ///< of a range; else 0
    std::optional<unsigned> bit;
    bool is_hex = false;
    bool is_reference = false;  ///< by its form, as 4x0001 or 400001
    bool looks_like_reference() const;
};

/// With `hex`, digits without a mark are hex.
std::optional<AddressCell> parse_address(std::string_view cell, bool hex = false);

/// A cell that names one table. With `functions`, numbers are function codes.
std::optional<profile::Table> parse_table(std::string_view cell, bool functions);
/// The one table that a title speaks of.
std::optional<profile::Table> table_in_title(std::string_view title);

struct TypeCell {
    std::string type;       ///< a profile's; `int`, `uint` or `float` if it does not say how wide
    std::string order;      ///< empty if it does not say
    unsigned bits = 0;      ///< of a field; else 0
    unsigned quantity = 0;  ///< as in string[8]; else 0
};

std::optional<TypeCell> parse_type(std::string_view cell);
/// Empty if the cell does not say it clearly.
std::string parse_order(std::string_view cell);

enum class Access : std::uint8_t { read, both, write };
std::optional<Access> parse_access(std::string_view cell);

/// `mark` is the file's decimal mark, or 0 if that is not known. Throws BadInput.
profile::Exact parse_decimal(std::string_view cell, char mark);
/// Such as 0,1 or x10 or 1/100 or 10^-2. Throws BadInput.
profile::Exact parse_factor(std::string_view cell, char mark);
/// To as many digits as a profile takes. Throws BadInput for 0.
profile::Exact reciprocal(const profile::Exact& divisor);

struct UnitCell {
    std::string unit;
    std::optional<profile::Exact> scale;
};

/// Such as 0.1V or V/10. Throws BadInput.
UnitCell parse_unit(std::string_view cell, char mark);

/// "0=Off;1=On" as a profile's `states`. Empty if the cell is no such list.
std::string parse_states(std::string_view cell);

/// What one of ioBroker's formulas does to x.
struct FormulaCell {
    profile::Exact scale = profile::Exact::whole(1);
    profile::Exact offset;
    std::optional<std::uint64_t> factor_address;
    std::optional<profile::Exact> least;  ///< raw values beyond these it replaces
    std::optional<profile::Exact> most;
};

/// Throws BadInput.
FormulaCell parse_formula(std::string_view cell);

}  // namespace coilgate::importers
