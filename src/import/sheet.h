// The cells of a CSV file or a workbook. All functions throw BadInput.
#pragma once

#include <bitset>
#include <string>
#include <string_view>
#include <vector>

namespace coilgate::importers {

/// Cells further right, and what a cell has beyond this, are not read.
inline constexpr std::size_t most_columns = 64;
inline constexpr std::size_t longest_cell = 8192;

struct Row {
    unsigned line = 0;
    std::vector<std::string> cells;    ///< trimmed; the last one is not empty
    std::bitset<most_columns> merged;  ///< the cells that it has from a row above

    std::string_view operator[](std::size_t column) const {
        return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
    }
    void put(std::size_t column, std::string_view text);
};

struct Sheet {
    std::string name;       ///< empty for a text file
    std::vector<Row> rows;  ///< without the empty ones
    char delimiter = 0;

    void add(Row row);
};

/// From UTF-8, UTF-16 or Windows-1252, with "\n" line ends.
std::string to_utf8(std::string_view bytes);

std::vector<Sheet> read_csv(std::string_view text);
std::vector<Sheet> read_workbook(std::string_view bytes);

}  // namespace coilgate::importers
