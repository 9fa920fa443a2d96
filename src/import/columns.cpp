#include "import/columns.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::importers {
namespace {

using profile::Exact;

/// For each Role its name, and the words by which has_word() knows its heading.
constexpr std::array<std::string_view, 29> headings{
    "- initial default note remark comment bemerkung hinweis anmerkung =room =role interval command endaddr "
    "endreg lastreg endadr isscale objpath step schritt stopaddr stopreg",
    "slave deviceid slaveid slaveaddr =slave unitid deviceaddr geräteadr servicename",
    "function functioncode funktionscode funccode =fc =function =funktion =fct modbusfunction readfunction",
    "table registertype registertyp registerart regtype =table =tabelle objecttype objekttyp inputtype =area "
    "modbustype addresstype registertable registerbereich =block",
    "order wordorder byteorder endian =order =swap reihenfolge",
    "access access zugriff =rw =rorw =rrw readwrite writ schreib =attribute =property permission",
    "size size =len length länge laenge =count quantity anzahl numberof =words =registers =bytes =bits größe "
    "groesse =qty cnt noofreg registercount wordcount =regs",
    "sign =signed =sign vorzeichen",
    "type type =typ datentyp",
    "format format",
    "name name bezeichnung =parameter =signal =variable =label =tag =item =point =messwert =measurement "
    "datenpunkt =datapoint messgr =title =titel designation",
    "description descr beschreibung meaning bedeutung =content =inhalt definition",
    "unavailable =nan nanvalue notimplemented invalidvalue unavailable",
    "address addr adress =adr register =reg =regno =regnr reference referenz =hex =dec =dez =start",
    "offset offset",
    "unit unit einheit =uom",
    "divisor divis divid teiler",
    "gain gain verstärkung",
    "scale scal skalier =ratio coefficient koeffizient =sf conversion umrechnung",
    "resolution resolution auflösung aufloesung accuracy =precision",
    "factor factor faktor multipl",
    "exponent exponent",
    "decimals decimal nachkomma dezimalstellen",
    "min =min minimum minvalue minwert =minval lowerlimit",
    "max =max maximum maxvalue maxwert =maxval upperlimit",
    "formula formula formel",
    "states =values =werte =states enum range wertebereich",
    "bit =bit bitno bitnr bitpos bitnumber",
    "hex",
};

std::string_view role_name(Role role) {
    const std::string_view entry = headings.at(static_cast<std::size_t>(role));
    return entry.substr(0, entry.find(' '));
}

Role role_of(std::string_view heading) {
    const std::string text = squashed(heading);
    if (text.size() > 60) return Role::none;
    for (std::size_t index = 0; index < headings.size(); ++index) {
        const auto role = static_cast<Role>(index);
        if (has_word(text, headings.at(index).substr(role_name(role).size()))) return role;
    }
    return Role::none;
}

std::string role_names() {
    std::string names;
    for (std::size_t index = 1; index < headings.size(); ++index) {
        const auto role = static_cast<Role>(index);
        if (role != Role::gain && role != Role::scale) names.append(role_name(role)).append(", ");
    }
    return names + "or - for none";
}

Role named_role(std::string_view name) {
    for (std::size_t index = 0; index < headings.size(); ++index) {
        const auto role = static_cast<Role>(index);
        if (lower(name) == role_name(role))
            return role == Role::scale ? Role::factor : role == Role::gain ? Role::divisor : role;
    }
    const Role role = role_of(name);
    if (role == Role::none && !is_blank(name) && name != "_" && name != "skip" && name != "ignore")
        throw BadInput(fmt::format("--columns: {} is none of {}", quote(name), role_names()));
    return role == Role::scale ? Role::factor : role;
}

bool is_scaling(Role role) { return role >= Role::divisor && role <= Role::exponent; }

class ColumnFinder {
public:
    ColumnFinder(const Row* header, std::span<const Row> rows) : header_(header), rows_(rows) {}

    Columns run(std::string_view assigned, char delimiter) {
        roles_.resize(most_columns);
        assign(assigned);
        for (std::size_t column = 0; column < most_columns; ++column) {
            if (!is_assigned_[column]) roles_[column] = guess(column);
        }
        columns_.is_iobroker = has_heading("_address");
        for (std::size_t column = 0; column < most_columns; ++column) {
            if (roles_[column] == Role::offset && !is_assigned_.at(column) && is_address_offset(column))
                roles_[column] = Role::address;
            if (roles_[column] == Role::table && !is_assigned_.at(column)) check_table_column(column);
        }
        if (!columns_.has(Role::type)) std::ranges::replace(roles_, Role::format, Role::type);
        find_decimal_mark(delimiter);
        settle_addresses();
        settle_scales();
        settle_size();
        while (!roles_.empty() && roles_.back() == Role::none) roles_.pop_back();
        return columns_;
    }

private:
    std::string heading(std::size_t column) const {
        return header_ != nullptr ? squashed((*header_)[column]) : "";
    }
    bool has_heading(std::string_view text) const {
        return header_ != nullptr && std::ranges::find(header_->cells, text) != header_->cells.end();
    }

    /// Whether most of the column's cells that say something pass the test. False if none says anything.
    bool mostly(std::size_t column, bool (*test)(std::string_view)) const {
        std::ptrdiff_t balance = 0;
        for (const Row& row : rows_) {
            if (row.cells.size() > 1 && !is_blank(row[column])) balance += test(row[column]) ? 1 : -1;
        }
        return balance > 0;
    }

    void assign(std::string_view assigned) {
        if (assigned.empty()) return;
        const auto items = split(assigned, ',');
        const bool by_position = assigned.find('=') == std::string_view::npos;
        is_assigned_.fill(by_position);
        for (std::size_t index = 0; index < items.size(); ++index) {
            const auto parts = split(items[index], '=');
            std::size_t column = index;
            if (!by_position) {
                const std::string_view place = trim(parts.back());
                column = static_cast<std::size_t>(
                    std::min<std::uint64_t>(to_unsigned(place).value_or(0) - 1, most_columns));
                for (std::size_t each = most_columns; each-- > 0 && !to_unsigned(place);) {
                    if (heading(each) == squashed(place) && !heading(each).empty()) column = each;
                }
            }
            if (column >= most_columns || parts.size() != (by_position ? 1 : 2))
                throw BadInput(fmt::format("--columns: {} names no column, by its heading or from 1",
                                           quote(items[index])));
            roles_[column] = named_role(trim(parts[0]));
            is_assigned_.at(column) = true;
            if (roles_[column] == Role::hex) {
                roles_[column] = Role::address;
                columns_.hex = true;
            }
            const bool scales = is_scaling(roles_[column]);
            assigned_roles_.push_back(scales ? Role::factor : roles_[column]);
        }
    }

    /// By its heading, unless its cells say otherwise.
    Role guess(std::size_t column) const {
        const Role role = header_ != nullptr ? role_of((*header_)[column]) : Role::none;
        const bool scales = is_scaling(role);
        if (role == Role::none || std::ranges::count(assigned_roles_, scales ? Role::factor : role) > 0)
            return Role::none;
        const auto names_table = [](std::string_view cell) {
            return parse_table(cell, false) && !parse_type(cell);
        };
        const auto names_type = [](std::string_view cell) { return parse_type(cell).has_value(); };
        const auto names_access = [](std::string_view cell) {
            return parse_access(cell) && !to_unsigned(cell);
        };
        const auto is_text = [](std::string_view cell) {
            return (cell[0] < '0' || cell[0] > '9') && !parse_address(cell, true);
        };
        if (role == Role::type || role == Role::table || role == Role::address) {
            if (mostly(column, names_table)) return Role::table;
            if (mostly(column, names_type) && (role != Role::address || mostly(column, is_text)))
                return Role::type;
            if (mostly(column, names_access)) return Role::access;
        }
        if (role == Role::size && mostly(column, names_type) &&
            !mostly(column, [](std::string_view cell) { return cell[0] >= '0' && cell[0] <= '9'; }))
            return Role::type;
        if (role == Role::function &&
            !mostly(column, [](std::string_view cell) { return parse_table(cell, true).has_value(); }))
            return Role::description;
        return (role == Role::address || role == Role::size) && mostly(column, is_text) ? Role::name : role;
    }

    /// As opposed to one that is added to the value: it is the only address, or keeps step with another.
    bool is_address_offset(std::size_t column) const {
        if (!columns_.has(Role::address) || has_word(heading(column), "hex")) return true;
        std::optional<std::pair<std::int64_t, std::int64_t>> last;
        std::ptrdiff_t balance = 0;
        for (const Row& row : rows_) {
            const auto address = parse_address(columns_.cell(row, Role::address));
            const auto offset = parse_address(row[column]);
            if (!address || !offset) continue;
            if (last && offset->number != last->second)
                balance += address->number - last->first == offset->number - last->second ? 1 : -1;
            last.emplace(address->number, offset->number);
        }
        return balance > 0;
    }

    /// A 3 is the function that reads holding registers, but also the first digit of an input register.
    void check_table_column(std::size_t column) const {
        if (!mostly(column, [](std::string_view cell) { return to_unsigned(cell).has_value(); })) return;
        throw BadInput(fmt::format(
            "the column {0} has numbers for the tables. If they are function codes, where 3 is holding, say "
            "--columns "
            "function={1}; else write the tables' names there, or say --columns -={1} with --table",
            quote((*header_)[column]), column + 1));
    }

    void find_decimal_mark(char delimiter) {
        for (const Row& row : rows_) {
            for (std::size_t column = 0; column < row.cells.size(); ++column) {
                if (roles_[column] < Role::offset || roles_[column] > Role::max) continue;
                const std::string_view cell = row[column].substr(row[column].starts_with('-') ? 1 : 0);
                if (cell.starts_with("0.") || cell.starts_with("0,")) {
                    columns_.decimal_mark = cell[1];
                    return;
                }
            }
        }
        if (delimiter == ',' || delimiter == 0) columns_.decimal_mark = '.';
    }

    /// Whether a column of bare digits is hex, as 000A shows. Throws BadInput if that stays open.
    bool is_hex(std::size_t column) const {
        if (is_assigned_.at(column)) return columns_.hex;
        if (has_word(heading(column), "hex") || mostly(column, [](std::string_view cell) {
                return cell.size() == 5 && cell[2] == ' ' && parse_address(cell, true);
            }))
            return true;
        if (has_word(heading(column), "dec dez")) return false;
        std::string_view padded;
        bool has_letters = false;
        for (const Row& row : rows_) {
            const auto cell = parse_address(row[column], true);
            if (!cell || cell->count > 0 || parse_address(row[column]).value_or(AddressCell()).is_hex)
                continue;
            if (row[column].size() != 4) return false;
            has_letters = has_letters || !to_unsigned(row[column]);
            if (padded.empty() && row[column][0] == '0' && cell->number > 9) padded = row[column];
        }
        if (has_letters || padded.empty()) return has_letters;
        throw BadInput(fmt::format(
            "the address {0} may be decimal or hex; say --columns address={1} or --columns hex={1}", padded,
            column + 1));
    }

    /// Of two address columns that agree, the one counts that leaves no doubt.
    void settle_addresses() {
        std::vector<std::size_t> found;
        for (std::size_t column = 0; column < most_columns; ++column) {
            if (roles_[column] == Role::address) found.push_back(column);
        }
        if (found.empty())
            throw BadInput("no column has the addresses; say which with --columns address=NUMBER");
        std::size_t chosen = found.front();
        if (found.size() > 1 && has_word(heading(chosen), "high low hireg loreg msw lsw")) {
            throw BadInput(
                fmt::format("the halves of a value have a column each; say --columns address=NUMBER for the "
                            "lower address, with --order ABCD if that is the high word, or else CDAB"));
        }
        for (const std::size_t column : found) {
            for (const std::size_t wire : found) {
                if (const auto scheme =
                        column != wire && !columns_.addresses ? relation(column, wire) : std::nullopt) {
                    chosen = column;
                    columns_.addresses = scheme;
                }
            }
        }
        for (const std::size_t column : found) roles_[column] = column == chosen ? Role::address : Role::none;
        columns_.hex = !columns_.addresses && is_hex(chosen);
        if (columns_.addresses) return;
        const std::string text = heading(chosen);
        if (has_word(text,
                     "0based zerobased base0 0basiert from0 wire pdu protocoladdr protokolladr =offset"))
            columns_.addresses = Addresses::zero;
        if (has_word(text, "1based onebased base1 1basiert from1")) columns_.addresses = Addresses::one;
        const auto is_reference = [](std::string_view cell) {
            return parse_address(cell).value_or(AddressCell()).looks_like_reference();
        };
        if (columns_.addresses == Addresses::one && mostly(chosen, is_reference)) columns_.addresses.reset();
        if (has_word(text, "reference referenz modicon") && mostly(chosen, is_reference))
            columns_.addresses = Addresses::reference;
    }

    /// How `column` counts, if in all rows it is above `wire` as a reference is, or by one.
    std::optional<Addresses> relation(std::size_t column, std::size_t wire) const {
        for (const bool hex : {false, true}) {
            std::ptrdiff_t references = 0;
            std::ptrdiff_t ones = 0;
            for (const Row& row : rows_) {
                const auto own = parse_address(row[column]);
                const auto other = parse_address(row[wire], hex);
                if (!own || !other || own->is_hex) continue;
                const std::uint32_t rest = own->number % (own->is_reference ? 100'000 : 10'000);
                references += own->looks_like_reference() && rest == other->number + 1 ? 1 : -9;
                ones += own->number == other->number + 1 ? 1 : -9;
            }
            if (references > 0) return Addresses::reference;
            // A first and a last address differ by one too.
            const bool is_number =
                has_word(heading(column), "=register =reg registerno registernr registernum regno regnr");
            if (ones > 0 && is_number && has_word(heading(wire), "addr adr offset hex"))
                return Addresses::one;
        }
        return std::nullopt;
    }

    /// Fractions can only multiply. Makers also call a divisor or a power of ten a scale, and some a factor.
    void settle_scales() {
        for (std::size_t column = 0; column < most_columns; ++column) {
            Role& role = roles_[column];
            if (role < Role::gain || role > Role::factor || is_assigned_.at(column) || columns_.is_iobroker)
                continue;
            std::size_t large = 0;
            std::size_t small = 0;
            std::string_view example;
            for (const Row& row : rows_) {
                const auto number = Exact::try_parse(replaced(row[column], ",", "."));
                if (!number || number->zero()) continue;
                if (!number->is_whole()) {
                    ++small;
                } else if (*number != Exact::whole(1) && large++ == 0) {
                    example = row[column];
                }
            }
            const bool is_open = role == Role::factor
                                     ? large > 2 && small == 0 && !has_word(heading(column), "multipl")
                                     : role != Role::gain && large > small;
            if (is_open) {
                throw BadInput(fmt::format(
                    "the column {0} does not say how it scales. For {1}, the register is multiplied by it "
                    "with "
                    "--columns factor={2}, divided by it with --columns divisor={2}, multiplied by 10 to "
                    "that power "
                    "with --columns exponent={2}, and divided by that with --columns decimals={2}",
                    quote((*header_)[column]), example, column + 1));
            }
            if (role != Role::resolution)
                role = role == Role::gain && large >= small ? Role::divisor : Role::factor;
        }
    }

    /// By its heading, or else by the sizes of the types whose width is known.
    void settle_size() {
        const auto column = static_cast<std::size_t>(std::ranges::find(roles_, Role::size) - roles_.begin());
        if (column == roles_.size()) return;
        std::array<std::size_t, 3> votes{};
        constexpr std::array<unsigned, 3> units{16, 8, 1};
        for (const Row& row : rows_) {
            const auto type = parse_type(columns_.cell(row, Role::type));
            const unsigned bits = !type || type->bits > 0      ? 0
                                  : type->type.ends_with("16") ? 16
                                  : type->type.ends_with("32") ? 32
                                                               : 0;
            for (std::size_t each = 0; each < units.size(); ++each)
                votes.at(each) += bits > 0 && to_unsigned(row[column]) == bits / units.at(each) ? 1U : 0U;
        }
        columns_.size_bits =
            units.at(static_cast<std::size_t>(std::ranges::max_element(votes) - votes.begin()));
        if (has_word(heading(column), "byte")) columns_.size_bits = 8;
        if (has_word(heading(column), "=bits sizebit inbits lengthbit")) columns_.size_bits = 1;
    }

    const Row* header_;
    std::span<const Row> rows_;
    Columns columns_;
    std::vector<Role>& roles_ = columns_.roles;
    std::array<bool, most_columns> is_assigned_{};
    std::vector<Role> assigned_roles_;
};

}  // namespace

bool has_number(const Row& row) {
    return std::ranges::any_of(row.cells,
                               [](const std::string& cell) { return parse_address(cell).has_value(); });
}

std::size_t heading_count(const Row& row) {
    if (has_number(row)) return 0;
    std::size_t count = 0;
    bool places = false;
    bool describes = false;
    for (const std::string& cell : row.cells) {
        const Role role = role_of(cell);
        count += role != Role::none ? 1 : 0;
        places = places || role == Role::address || role == Role::offset;
        describes = describes || role == Role::name || role == Role::description || role == Role::type ||
                    role == Role::unit || role == Role::table;
    }
    return places && describes ? count : 0;
}

std::string_view Columns::cell(const Row& row, Role role) const {
    for (std::size_t column = 0; column < roles.size(); ++column) {
        if (roles[column] == role && !is_blank(row[column])) return row[column];
    }
    return {};
}

bool Columns::has(Role role) const { return std::ranges::find(roles, role) != roles.end(); }

bool Columns::is_merged(const Row& row, Role role) const {
    const auto column = static_cast<std::size_t>(std::ranges::find(roles, role) - roles.begin());
    return column < roles.size() && row.merged[column];
}

Columns find_columns(const Row* header, std::span<const Row> rows, std::string_view assigned,
                     char delimiter) {
    return ColumnFinder(header, rows).run(assigned, delimiter);
}

std::string describe(const Columns& columns) {
    std::string text;
    for (const Role role : columns.roles)
        text.append(text.empty() ? "" : ",")
            .append(role == Role::address && columns.hex ? "hex" : role_name(role));
    return text;
}

std::string unused_headings(const Columns& columns, const Row& header) {
    std::string text;
    for (std::size_t column = 0; column < header.cells.size(); ++column) {
        if (!header[column].empty() &&
            (column >= columns.roles.size() || columns.roles[column] == Role::none))
            text += (text.empty() ? "" : ", ") + quote(header[column]);
    }
    return text;
}

std::string how_to_assign(const Row& widest) {
    std::string cells;
    for (const std::string& cell : widest.cells) cells += (cells.empty() ? "" : ", ") + quote(cell);
    return fmt::format(
        "it has no header that names the addresses. Its widest row has {}. Say what each column is, as in "
        "--columns "
        "name,-,address,type,factor,unit. A column can be: {}",
        cells, role_names());
}

}  // namespace coilgate::importers
