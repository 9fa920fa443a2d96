#include "import/table.h"

#include <algorithm>
#include <deque>

#include "base/format.h"
#include "base/text.h"
#include "import/table_row.h"

namespace coilgate::importers {
namespace {

using profile::Table;

class TableReader {
public:
    TableReader(const Choices& choices, Drafts& drafts) : choices_(choices), drafts_(drafts) {}

    void run(const std::vector<Sheet>& sheets) {
        const Sheet* first = nullptr;
        std::string names;
        for (const Sheet& sheet : sheets) {
            names += (names.empty() ? "" : ", ") + quote(sheet.name);
            if (sheet.rows.empty() || (!choices_.sheet.empty() && lower(sheet.name) != lower(choices_.sheet)))
                continue;
            places_.push_back(sheets.size() > 1 ? fmt::format("sheet {}: ", quote(sheet.name)) : "");
            read_sheet(sheet, first == nullptr);
            if (first == nullptr) first = &sheet;
        }
        if (first == nullptr)
            throw BadInput(choices_.sheet.empty() ? "it has no rows"
                                                  : "--sheet names none of its sheets: " + names);
        if (blocks_.empty()) throw BadInput(how_to_assign(*widest_row(*first)));
        take_coil_references();
        if (entries_.empty()) return;
        Conventions conventions{.int_bits = int_bits(), .choices = choices_};
        settle(conventions);
        read_rows(conventions);
    }

private:
    void note(unsigned line, std::string_view text) {
        drafts_.notes.push_back({line, places_.back() + std::string(text)});
    }
    void note(std::string text) { drafts_.notes.push_back({0, std::move(text)}); }

    /// The first of its top rows with the most cells.
    static std::vector<Row>::const_iterator widest_row(const Sheet& sheet) {
        const auto end =
            sheet.rows.begin() + static_cast<std::ptrdiff_t>(std::min<std::size_t>(sheet.rows.size(), 30));
        return std::ranges::max_element(sheet.rows.begin(), end, {},
                                        [](const Row& row) { return row.cells.size(); });
    }

    /// Beside 4x0001, 0x0001 is the first coil, and not hex.
    void take_coil_references() {
        const auto has_form = [](const Entry& entry, std::string_view digits) {
            const std::string cell = lower(entry[Role::address]);
            return cell.size() > 2 && digits.find(cell[0]) != std::string_view::npos && cell[1] == 'x';
        };
        if (std::ranges::none_of(entries_, [&](const Entry& entry) { return has_form(entry, "134"); }))
            return;
        for (Entry& entry : entries_) {
            const auto number =
                has_form(entry, "0") ? parse_address(entry[Role::address].substr(2)) : std::nullopt;
            if (number) entry.address = {.number = number->number, .is_reference = true};
        }
    }

    /// A sheet may have several tables, each under its header.
    void read_sheet(const Sheet& sheet, bool is_first) {
        const auto is_header = [](const Row& row) { return heading_count(row) > 0; };
        const auto end = sheet.rows.end();
        auto header = std::ranges::find_if(sheet.rows, is_header);
        std::optional<Table> table = table_in_title(sheet.name);
        if (header == end && (choices_.columns.empty() || !is_first)) {
            if (!places_.back().empty()) note(0, "left out, since it has no header that names addresses");
            return;
        }
        if (header == end) {
            // With `address=Heading`, there is a header though its words are not known.
            header = widest_row(sheet);
            if (choices_.columns.find('=') == std::string::npos || has_number(*header))
                return read_block(sheet, nullptr, sheet.rows, table);
        }
        for (const Row& row : std::span(sheet.rows.begin(), header)) {
            if (!is_title(row, table)) note(row.line, "left out, since it stands above the header");
        }
        while (header != end) {
            const auto next = std::find_if(header + 1, end, is_header);
            if (next != header + 1 || next == end) read_block(sheet, &*header, {header + 1, next}, table);
            header = next;
        }
    }

    bool is_title(const Row& row, std::optional<Table>& table) {
        std::string text;
        for (const std::string& cell : row.cells) text += cell;
        const auto named = text.size() < 80 ? table_in_title(text) : std::nullopt;
        if (!named) return false;
        table = named;
        note(row.line, fmt::format("by this title, the rows below are of the table {}", name_of(*table)));
        return true;
    }

    void read_block(const Sheet& sheet, const Row* header, std::span<const Row> rows,
                    std::optional<Table>& table) {
        const Columns& columns =
            blocks_.emplace_back(find_columns(header, rows, choices_.columns, sheet.delimiter));
        if (header != nullptr) {
            const std::string unused = unused_headings(columns, *header);
            note(header->line,
                 "read as --columns " + describe(columns) + (unused.empty() ? "" : "; not used: " + unused));
        }
        bool has_other_title = false;
        for (const Row& row : rows) {
            const std::string_view cell = columns.cell(row, Role::address);
            Entry entry{&row, &columns, &places_.back()};
            const auto address = parse_address(cell, columns.hex);
            const std::string_view named = entry[columns.has(Role::table) ? Role::table : Role::function];
            if (!address) {
                has_other_title = !is_title(row, table);
                if (!has_other_title) continue;
                note(row.line, cell.empty() ? "left out, since it has no address"
                                            : fmt::format("left out: {} is no address", quote(cell)));
                continue;
            }
            has_other_title = false;
            if (columns.is_merged(row, Role::address) ||
                columns.is_merged(row, columns.has(Role::name) ? Role::name : Role::description)) {
                note(row.line, "left out, since its name or address is merged with that of the row above");
                continue;
            }
            entry.address = *address;
            entry.table = parse_table(entry[Role::table], false);
            if (!entry.table) entry.table = parse_table(entry[Role::function], true);
            if (!entry.table && !named.empty() && !to_unsigned(named)) {
                note(row.line, fmt::format("left out: {} is no table", quote(named)));
                continue;
            }
            if (!entry.table) entry.table = table;
            if (entries_.size() == most_rows)
                throw BadInput(fmt::format("it has more than {} rows", most_rows));
            entries_.push_back(entry);
        }
        // It is the next header's, and does not say its table.
        if (has_other_title) table = table_in_title(sheet.name);
    }

    /// What a bare INT is: 16 bits to a PLC's programmer, and 32 to others.
    unsigned int_bits() {
        bool has_short = false;
        bool has_long = false;
        bool is_dense = false;
        bool is_paired = false;
        const Entry* first = nullptr;
        for (const Entry& entry : entries_) {
            const std::string name = squashed(entry[Role::type]);
            has_short = has_short || has_word(name, "short");
            has_long = has_long || has_word(name, "dint dword long 32");
            const std::string type = parse_type(name).value_or(TypeCell()).type;
            if ((type != "int" && type != "uint") || !entry[Role::size].empty() || entry.address.count > 0)
                continue;
            if (first == nullptr) first = &entry;
            const std::uint32_t step =
                &entry == &entries_.back() ? 0 : (&entry + 1)->address.number - entry.address.number;
            is_dense = is_dense || step == 1;
            is_paired = is_paired || step == 2;
        }
        const unsigned bits = !is_dense && (has_short || (is_paired && !has_long)) ? 32 : 16;
        if (first != nullptr)
            note(fmt::format("the type {} is taken to have {} bits", quote((*first)[Role::type]), bits));
        return bits;
    }

    /// What the addresses themselves show.
    static std::optional<Addresses> evident_addresses(const std::vector<const Entry*>& open) {
        std::size_t like_references = 0;
        bool has_zero = false;
        for (const Entry* entry : open) {
            like_references += entry->address.looks_like_reference() ? 1U : 0U;
            has_zero = has_zero || entry->address.number == 0;
        }
        // A stray 0 among references is no proof. ioBroker counts from 0 unless it has references.
        const bool is_zero = has_zero ? 2 * like_references < open.size()
                                      : open[0]->columns->is_iobroker && like_references == 0 &&
                                            open[0]->columns->has(Role::type);
        return is_zero ? std::optional(Addresses::zero) : std::nullopt;
    }

    static std::string address_question(const Entry& entry) {
        const std::uint32_t number = entry.address.number;
        std::string text = fmt::format(
            "the file does not say how its addresses count. For {} in line {}: with --addresses zero, it is "
            "address "
            "{} on the wire; with --addresses one, address {}; with --addresses reference, ",
            number, entry.row->line, number, std::int64_t{number} - 1);
        const std::size_t digit = std::string_view("0143").find(static_cast<char>('0' + number / 10'000));
        if (digit == std::string_view::npos || number % 10'000 == 0) return text + "it is left out";
        return text +
               fmt::format("{} address {}", name_of(static_cast<Table>(digit + 1)), number % 10'000 - 1);
    }

    void settle(Conventions& conventions) {
        std::vector<const Entry*> open;
        for (const Entry& entry : entries_) {
            if (!entry.columns->addresses && !entry.address.is_reference) open.push_back(&entry);
        }
        std::optional<Addresses> scheme = open.empty() ? Addresses::zero : evident_addresses(open);
        if (scheme && choices_.addresses && scheme != choices_.addresses && !open.empty())
            note("--addresses is not used, since the file shows that it counts from 0");
        if (!scheme) scheme = choices_.addresses;
        const auto decimal =
            std::ranges::find_if(open, [](const Entry* entry) { return !entry->address.is_hex; });
        if (!scheme && decimal == open.end()) {
            note("hex addresses are taken as they are sent; if they count from 1, say --addresses one");
            scheme = Addresses::zero;
        }
        std::string questions = scheme ? "" : address_question(**decimal);

        const auto lacks_table = [&](const Entry& entry) {
            const auto own = entry.columns->addresses ? entry.columns->addresses : scheme;
            return !entry.table && !entry.address.is_reference &&
                   (own != Addresses::reference || entry.address.is_hex);
        };
        // A few rows without one are odd rows, and do not stop the rest.
        const auto lacking = static_cast<std::size_t>(std::ranges::count_if(entries_, lacks_table));
        if (!choices_.table && 2 * lacking > entries_.size()) {
            questions += fmt::format(
                "{} does not say which table its rows are in{}. Line {} is read with function 3 for --table "
                "holding, "
                "4 for --table input, 1 for --table coil, and 2 for --table discrete",
                scheme ? "the file" : ".\nIt also", scheme ? "" : ", unless they are references",
                std::ranges::find_if(entries_, lacks_table)->row->line);
        }
        if (!questions.empty()) throw BadInput(questions);
        conventions.addresses = scheme.value_or(Addresses::zero);
    }

    /// A row that names its factor, and where that is to be looked for.
    struct Dependent {
        std::string unit;
        std::size_t index;
        std::string key;
    };

    void read_rows(const Conventions& conventions) {
        std::map<std::pair<std::string, std::string>, std::size_t> indices;  // by unit, and name or address
        std::vector<Dependent> dependents;
        bool lacks_type = false;
        for (const Entry& entry : entries_) {
            const std::string slave(entry[Role::slave]);
            UnitDraft& unit = drafts_.unit(slave);
            RowPoint read{{entry.row->line, *entry.place, std::string(entry.label())}};
            try {
                read_row(entry, conventions, read);
            } catch (const BadInput& fault) {
                unit.note(read.point, fmt::format("left out: {}", fault.what()));
                continue;
            }
            for (const std::string& text : read.notes) unit.note(read.point, text);
            lacks_type = lacks_type || (entry[Role::type].empty() && read.point.get("type") == "uint16");
            const std::size_t index = unit.points.size();
            const std::string table(read.point.get("table"));
            indices.emplace(std::pair(slave, table + std::to_string(entry.address.number)), index);
            indices.emplace(std::pair(slave, '=' + squashed(entry.label())), index);
            if (read.factor_address)
                dependents.push_back({slave, index, table + std::to_string(*read.factor_address)});
            if (!read.factor_name.empty())
                dependents.push_back({slave, index, '=' + squashed(read.factor_name)});
            unit.points.push_back(std::move(read.point));
        }
        for (const Dependent& each : dependents) {
            const auto factor = indices.find({each.unit, each.key});
            link(drafts_.unit(each.unit), each.index,
                 factor != indices.end() ? std::optional(factor->second) : std::nullopt);
        }
        if (lacks_type) note("rows without a type are taken as uint16");
        finish_units();
    }

    static void link(UnitDraft& unit, std::size_t index, std::optional<std::size_t> factor) {
        PointDraft& point = unit.points[index];
        if (!factor) {
            unit.note(point, "left out, since the file has no row for its scale factor");
            return point.keys.clear();
        }
        point.source = factor;
        point.set("scale_from", "{}");
        if (PointDraft& source = unit.points[*factor]; source.get("type") == "uint16") {
            unit.note(source, "taken as int16, since a scale factor may be negative");
            source.set("type", "int16");
        }
    }

    void finish_units() {
        bool lacks_order = false;
        for (UnitDraft& unit : drafts_.units) {
            join_halves(unit);
            if (const auto id = to_unsigned(unit.unit.name); id && *id <= UINT8_MAX)
                unit.unit.id = static_cast<std::uint8_t>(*id);
            if (!choices_.order.empty()) unit.device.emplace_back("order", choices_.order);
            for (const PointDraft& point : unit.points) {
                const std::string_view type = point.get("type");
                lacks_order = lacks_order ||
                              ((type.ends_with("32") || type.ends_with("64")) && point.get("order").empty());
            }
        }
        if (lacks_order && choices_.order.empty())
            note(
                "the word order is not stated, and taken as ABCD, with the high word first; else say --order "
                "CDAB");
        if (choices_.writable &&
            std::ranges::any_of(blocks_, [](const Columns& each) { return !each.has(Role::access); }))
            note("no column says what may be written, so all holding registers and coils may");
    }

    const Choices& choices_;
    Drafts& drafts_;
    std::deque<std::string> places_;  // of each sheet, for its notes
    std::deque<Columns> blocks_;
    std::vector<Entry> entries_;
};

}  // namespace

void read_tables(const std::vector<Sheet>& sheets, const Choices& choices, Drafts& drafts) {
    TableReader(choices, drafts).run(sheets);
}

}  // namespace coilgate::importers
