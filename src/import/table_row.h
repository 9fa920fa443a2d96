// One row of a register table, as a point.
#pragma once

#include "import/columns.h"

namespace coilgate::importers {

/// A row that has an address.
struct Entry {
    const Row* row = nullptr;
    const Columns* columns = nullptr;
    const std::string* place = nullptr;
    AddressCell address;
    std::optional<profile::Table> table;  ///< as its cell or the title above it says

    std::string_view operator[](Role role) const { return columns->cell(*row, role); }
    std::string_view label() const {
        return (*this)[Role::name].empty() ? (*this)[Role::description] : (*this)[Role::name];
    }
};

/// What holds for all rows of a file.
struct Conventions {
    Addresses addresses = Addresses::zero;  ///< where the columns do not say
    unsigned int_bits = 16;
    const Choices& choices;
};

struct RowPoint {
    PointDraft point;
    /// Its factor's row: by that row's address as it is written, or else by its name.
    std::optional<std::uint64_t> factor_address;
    std::string factor_name;
    std::vector<std::string> notes;
};

/// Throws BadInput with the reason to leave the row out.
void read_row(const Entry& entry, const Conventions& conventions, RowPoint& result);

/// Joins the rows that are the low and the high half of one value.
void join_halves(UnitDraft& unit);

}  // namespace coilgate::importers
