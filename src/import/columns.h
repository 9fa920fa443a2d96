// What each column of a register table holds.
#pragma once

#include <span>

#include "import/cells.h"
#include "import/sheet.h"

namespace coilgate::importers {

/// In the order in which a heading is tried against them.
enum class Role : std::uint8_t {
    none,
    slave,
    function,
    table,
    order,
    access,
    size,
    sign,
    type,
    format,
    name,
    description,
    unavailable,
    address,
    offset,
    unit,
    divisor,
    gain,
    scale,       ///< a factor by its heading, but makers also call their divisors so
    resolution,  ///< a factor, but for a float
    factor,
    exponent,  ///< of ten
    decimals,
    min,
    max,
    formula,
    states,
    bit,
    hex,  ///< an address, for `--columns`
};

bool has_number(const Row& row);
/// How many of its cells name a column. 0 unless the row is a header.
std::size_t heading_count(const Row& row);

struct Columns {
    std::vector<Role> roles;
    std::optional<Addresses> addresses;  ///< if the headings settle it
    bool hex = false;                    ///< addresses without a mark are
    bool is_iobroker = false;
    unsigned size_bits = 16;  ///< what the size counts
    char decimal_mark = 0;

    /// The first of the row's cells with that role that says something.
    std::string_view cell(const Row& row, Role role) const;
    bool has(Role role) const;
    /// Whether that cell belongs to a row above.
    bool is_merged(const Row& row, Role role) const;
};

/// `header` may be null. `assigned` is the text of `--columns`. Throws BadInput if what decides a value stays
/// open.
Columns find_columns(const Row* header, std::span<const Row> rows, std::string_view assigned, char delimiter);

/// As `--columns` takes them, with '-' for those that are not used.
std::string describe(const Columns& columns);
/// The headings of the columns that are not used; empty if there are none.
std::string unused_headings(const Columns& columns, const Row& header);
/// For a file without a header.
std::string how_to_assign(const Row& widest);

}  // namespace coilgate::importers
