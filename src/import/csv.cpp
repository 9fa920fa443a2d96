// Tables as text, with commas, semicolons or tabs.
#include <algorithm>
#include <utility>

#include "base/format.h"
#include "base/text.h"
#include "config/file.h"
#include "import/columns.h"
#include "import/draft.h"

namespace coilgate::importers {
namespace {

/// The end of the quoted cell that `text` starts with. A quote that is not closed as it should be is an
/// ordinary character, or it would take the rows after it along.
std::size_t quoted_size(std::string_view text, char delimiter) {
    if (!text.starts_with('"')) return 0;
    std::size_t close = text.find('"', 1);
    while (close != std::string_view::npos && text.substr(close + 1).starts_with('"'))
        close = text.find('"', close + 2);
    if (close == std::string_view::npos) return 0;
    const std::size_t next = text.find_first_not_of(' ', close + 1);
    return next == std::string_view::npos || text[next] == delimiter || text[next] == '\n' ? close + 1 : 0;
}

Sheet split_rows(std::string_view text, char delimiter, std::size_t most) {
    Sheet sheet{.delimiter = delimiter};
    const std::array stops{delimiter, '\n'};
    unsigned line = 1;
    Row row{line};
    for (std::size_t column = 0; !text.empty() && sheet.rows.size() < most;) {
        text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
        const std::size_t quoted = quoted_size(text, delimiter);
        const std::size_t end = std::min(text.find_first_of({stops.data(), 2}, quoted), text.size());
        if (quoted > 0) {
            row.put(column, replaced(text.substr(1, quoted - 2), "\"\"", "\""));
            line += static_cast<unsigned>(std::ranges::count(text.substr(0, quoted), '\n'));
        } else {
            row.put(column, text.substr(0, end));
        }
        ++column;
        if (end + 1 >= text.size() || text[end] == '\n') {
            sheet.add(std::exchange(row, {++line}));
            column = 0;
        }
        text.remove_prefix(std::min(end + 1, text.size()));
    }
    return sheet;
}

/// The one that gives the best header, or else the most rows of several cells. Commas come last, since they
/// are in numbers and sentences too.
char delimiter_of(std::string_view text) {
    constexpr std::size_t sample_rows = 60;
    char best = 0;
    std::pair<std::size_t, std::size_t> best_merit;
    for (const char delimiter : {'\t', ';', ','}) {
        std::pair<std::size_t, std::size_t> merit;
        for (const Row& row : split_rows(text, delimiter, sample_rows).rows) {
            merit.first = std::max(merit.first, heading_count(row));
            merit.second += row.cells.size() > 1 ? 1U : 0U;
        }
        if (best != 0 && merit <= best_merit) continue;
        best = delimiter;
        best_merit = merit;
    }
    return best;
}

}  // namespace

void Row::put(std::size_t column, std::string_view text) {
    if (column >= most_columns) return;
    const std::string spaced = replaced(text.substr(0, longest_cell), "\xC2\xA0", " ");
    if (trim(spaced).empty()) return;
    cells.resize(std::max(cells.size(), column + 1));
    cells[column] = trim(spaced);
}

void Sheet::add(Row row) {
    if (row.cells.empty()) return;
    if (rows.size() == most_rows) throw BadInput(fmt::format("it has more than {} rows", most_rows));
    rows.push_back(std::move(row));
}

std::string to_utf8(std::string_view bytes) {
    // The bytes from 0x80 to 0x9F. The rest are as in Unicode.
    constexpr std::u16string_view windows_1252 = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
    const std::string mixed = config::normalise_text(bytes);
    std::string text;
    for (std::string_view rest = mixed; !rest.empty();) {
        const auto byte = static_cast<std::uint8_t>(rest[0]);
        const std::size_t size = byte < 0x80 ? 1 : printable_length(rest);
        if (size == 0) append_utf8(text, byte < 0xA0 ? windows_1252[byte - 0x80U] : byte);
        text += rest.substr(0, size);
        rest.remove_prefix(std::max<std::size_t>(size, 1));
    }
    return text;
}

std::vector<Sheet> read_csv(std::string_view text) {
    // Excel's way to say it. To the rest, that line is a title.
    const bool is_told = text.size() > 5 && text.starts_with("sep=") && text[5] == '\n' && text[4] != '\n';
    std::vector<Sheet> sheets;
    sheets.push_back(split_rows(text, is_told ? text[4] : delimiter_of(text), SIZE_MAX));
    return sheets;
}

}  // namespace coilgate::importers
