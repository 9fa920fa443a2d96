// The cells of an .xlsx file. Its XML is so plain that a walk over the tags will do.
#include <algorithm>
#include <charconv>
#include <utility>

#include "base/format.h"
#include "base/text.h"
#include "import/draft.h"
#include "import/sheet.h"
#include "import/zip.h"
#include "points/profile/exact.h"

namespace coilgate::importers {
namespace {

std::string unescaped(std::string_view text) {
    constexpr std::array<std::string_view, 5> entities{"&amp", "<lt", ">gt", "\"quot", "'apos"};
    std::string result;
    for (auto start = text.find('&'); start != std::string_view::npos; start = text.find('&')) {
        result += text.substr(0, start);
        text.remove_prefix(start + 1);
        const std::string_view name = text.substr(0, text.substr(0, 10).find(';'));
        if (name.starts_with('#')) {
            const bool hex = name.starts_with("#x");
            std::uint32_t code = 0;
            std::from_chars(name.data() + (hex ? 2 : 1), name.data() + name.size(), code, hex ? 16 : 10);
            if (code != 0 && code <= 0x10FFFF) append_utf8(result, code);
        }
        for (const std::string_view entity : entities) {
            if (entity.substr(1) == name) result += entity[0];
        }
        text.remove_prefix(std::min(name.size() + 1, text.size()));
    }
    return replaced(result.append(text), "_x000D_", "");
}

class Tags {
public:
    explicit Tags(std::string_view xml) : rest_(xml) {}

    bool next() {
        const std::size_t start = rest_.find('<');
        const std::size_t end = rest_.find('>', start);
        if (end == std::string_view::npos) return false;
        tag_ = rest_.substr(start + 1, end - start - 1);
        rest_.remove_prefix(end + 1);
        closing_ = tag_.starts_with('/');
        name_ = tag_.substr(closing_ ? 1 : 0);
        name_ = name_.substr(0, name_.find_first_of(" \t\r\n/"));
        name_.remove_prefix(name_.find(':') + 1);
        return true;
    }

    bool opens(std::string_view name) const { return !closing_ && name_ == name; }
    bool ends(std::string_view name) const { return name_ == name && (closing_ || tag_.ends_with('/')); }
    std::string text() const {
        return tag_.ends_with('/') ? "" : unescaped(rest_.substr(0, rest_.find('<')));
    }

    /// Under any prefix.
    std::string attribute(std::string_view name) const {
        for (std::string_view rest = tag_; !rest.empty();) {
            const std::size_t open = rest.find_first_of("\"'");
            const std::size_t close = open == std::string_view::npos ? open : rest.find(rest[open], open + 1);
            if (close == std::string_view::npos) break;
            const auto before = words(rest.substr(0, open), " \t\r\n:=");
            if (!before.empty() && before.back() == name)
                return unescaped(rest.substr(open + 1, close - open - 1));
            rest.remove_prefix(close + 1);
        }
        return "";
    }

    /// Adds the runs of a text, but not its phonetic reading.
    void gather(std::string& text) {
        if (opens("rPh")) phonetic_ = true;
        if (ends("rPh")) phonetic_ = false;
        if (opens("t") && !phonetic_ && text.size() < longest_cell) text += this->text();
    }

private:
    std::string_view rest_;
    std::string_view tag_;
    std::string_view name_;
    bool closing_ = false;
    bool phonetic_ = false;
};

class Workbook {
public:
    explicit Workbook(std::string_view bytes) : zip_(bytes) {}

    std::vector<Sheet> read() {
        const auto book = zip_.read("xl/workbook.xml");
        if (!book)
            throw BadInput("it is a ZIP archive, but no .xlsx workbook; save the table as that, or as CSV");
        std::map<std::string, std::string> paths;
        const std::string relations = zip_.read("xl/_rels/workbook.xml.rels").value_or("");
        for (Tags tags(relations); tags.next();) {
            if (!tags.opens("Relationship")) continue;
            const std::string target = tags.attribute("Target");
            const std::string path = target.starts_with('/') ? target.substr(1) : "xl/" + target;
            paths[tags.attribute("Id")] = path;
            if (tags.attribute("Type").ends_with("/sharedStrings")) read_strings(path);
        }
        std::vector<Sheet> sheets;
        for (Tags tags(*book); tags.next();) {
            if (!tags.opens("sheet")) continue;
            if (const auto xml = zip_.read(paths[tags.attribute("id")]))
                read_cells(*xml, sheets.emplace_back(Sheet{tags.attribute("name").substr(0, most_columns)}));
        }
        return sheets;
    }

private:
    /// Many cells may share one long string, and a short tag may stand for a cell far to the right.
    void spend(std::size_t bytes) {
        if ((spent_ += bytes + sizeof(std::string)) > Zip::most_unpacked)
            throw BadInput(
                fmt::format("its cells come to more than the limit of {} MiB", Zip::most_unpacked >> 20));
    }

    void read_strings(const std::string& path) {
        const std::string xml = zip_.read(path).value_or("");
        std::string text;
        for (Tags tags(xml); tags.next();) {
            tags.gather(text);
            if (!tags.ends("si")) continue;
            spend(0);
            strings_.push_back(std::exchange(text, {}));
        }
    }

    std::string value_of(std::string_view type, const std::string& text) const {
        if (type == "s") {
            const std::uint64_t index = to_unsigned(trim(text)).value_or(UINT64_MAX);
            return index < strings_.size() ? strings_[static_cast<std::size_t>(index)] : "";
        }
        // A workbook has 0.1 as 0.10000000000000001, and shows 15 digits.
        const auto number = type.empty() || type == "n" ? profile::Exact::try_parse(text) : std::nullopt;
        return number ? number->rounded_to_digits(15).to_string() : text;
    }

    /// The column and the row of a cell such as B7, from 1.
    static std::pair<std::size_t, std::uint64_t> place_of(std::string_view name) {
        std::size_t column = 0;
        for (; !name.empty() && name[0] >= 'A' && name[0] <= 'Z' && column < 20'000; name.remove_prefix(1))
            column = column * 26 + static_cast<std::size_t>(name[0] - 'A') + 1;
        return {column, to_unsigned(name).value_or(0)};
    }

    /// Gives the rows below it the value of a merged cell.
    void merge(std::string_view range, Sheet& sheet) {
        const auto [column, first] = place_of(range.substr(0, range.find(':')));
        const std::uint64_t last = place_of(range.substr(range.find(':') + 1)).second;
        auto row = std::lower_bound(sheet.rows.begin(), sheet.rows.end(), first,
                                    [](const Row& each, std::uint64_t line) { return each.line < line; });
        if (row == sheet.rows.end() || row->line != first || (*row)[column - 1].empty()) return;
        const std::string value((*row)[column - 1]);
        for (++row; row != sheet.rows.end() && row->line <= last; ++row) {
            spend(value.size() + column * sizeof(std::string));
            row->put(column - 1, value);
            row->merged[column - 1] = true;
        }
    }

    void read_cells(std::string_view xml, Sheet& sheet) {
        Row row;
        std::size_t column = 0;
        std::string type;
        std::string text;
        for (Tags tags(xml); tags.next();) {
            if (tags.opens("row")) {
                row.line = static_cast<unsigned>(to_unsigned(tags.attribute("r")).value_or(row.line + 1));
                column = 0;
            } else if (tags.opens("c")) {
                const std::size_t named = place_of(tags.attribute("r")).first;
                column = named != 0 ? named : column + 1;
                type = tags.attribute("t");
                text.clear();
            } else if (tags.opens("v")) {
                // A formula that was never worked out must not pass for an empty cell.
                if (const std::string value = tags.text(); !value.empty() || type == "str") text = value;
            } else if (tags.opens("f")) {
                text = "#FORMULA";
            } else if (tags.opens("mergeCell")) {
                merge(tags.attribute("ref"), sheet);
            }
            tags.gather(text);
            if (tags.ends("c") && !text.empty()) {
                const std::string value = value_of(type, std::exchange(text, {}));
                spend(value.size());
                row.put(column - 1, value);
            } else if (tags.ends("row")) {
                spend(row.cells.size() * sizeof(std::string));
                sheet.add(std::exchange(row, {row.line}));
            }
        }
    }

    Zip zip_;
    std::vector<std::string> strings_;
    std::size_t spent_ = 0;
};

}  // namespace

std::vector<Sheet> read_workbook(std::string_view bytes) { return Workbook(bytes).read(); }

}  // namespace coilgate::importers
