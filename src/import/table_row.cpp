#include "import/table_row.h"

#include <algorithm>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::importers {
namespace {

using profile::Exact;
using profile::Table;

class RowReader {
public:
    RowReader(const Entry& entry, const Conventions& conventions, RowPoint& result)
        : entry_(entry), conventions_(conventions), result_(result), point_(result.point) {}

    void run() {
        const std::string name = squashed(entry_.label());
        const std::string_view stem = std::string_view(name).substr(0, name.find_first_of("0123456789"));
        if (has_word(stem, "=reserved =reserve =reserviert =rsvd =unused =notused =spare") ||
            has_word(squashed(entry_[Role::type]), "reserved internal =pad"))
            throw BadInput("it is reserved");
        read_place();
        const std::string type = parse_type(entry_[Role::type]).value_or(TypeCell{"bool"}).type;
        if (is_bits(table_) && !has_word(type, "=bool =uint16 =uint =int"))
            throw BadInput(fmt::format("the table {} has only bits, and no {}", name_of(table_), type));
        if (!is_bits(table_)) read_type();
        if (is_number_) read_scale();
        read_access();
    }

private:
    void read_place() {
        const AddressCell& cell = entry_.address;
        Addresses scheme = entry_.columns->addresses.value_or(conventions_.addresses);
        if (cell.is_reference) scheme = Addresses::reference;
        if (cell.is_hex && scheme == Addresses::reference) scheme = Addresses::zero;
        std::optional<Table> table = entry_.table;
        std::int64_t address = cell.number;
        if (scheme == Addresses::reference) {
            const std::uint32_t block = cell.is_reference ? 100'000 : 10'000;
            const std::size_t digit =
                std::string_view("0143").find(static_cast<char>('0' + cell.number / block));
            if (digit == std::string_view::npos || cell.number / block > 9)
                throw BadInput(
                    fmt::format("{} is no reference, which starts with 0, 1, 3 or 4", cell.number));
            const auto said = static_cast<Table>(digit + 1);
            // A spreadsheet drops a coil's leading zeros, so a short number is one unless it has a type.
            const auto type = parse_type(entry_[Role::type]);
            if (said == Table::coil && (table ? table != said : type && type->type != "bool"))
                throw BadInput(fmt::format("as a reference {} is a coil, which the row is not", cell.number));
            if (table && table != said) {
                throw BadInput(fmt::format("as a reference {} lies in the table {}, but the file says {}",
                                           cell.number, name_of(said), name_of(*table)));
            }
            table = said;
            address = cell.number % block;
        }
        if (scheme != Addresses::zero) --address;
        if (!table) table = conventions_.choices.table;
        if (!table) throw BadInput("it names no table, and --table is not given");
        table_ = *table;
        point_.set("table", name_of(table_));
        point_.set("address", std::to_string(address));
    }

    /// In bits; 0 if the row does not say.
    unsigned size() const {
        if (entry_.address.count > 1) return 16 * entry_.address.count;
        const std::string text = squashed(entry_[Role::size]);
        const std::size_t end = std::min(text.find_first_not_of("0123456789"), text.size());
        const std::string_view unit = std::string_view(text).substr(end);
        const unsigned each = unit.empty()              ? entry_.columns->size_bits
                              : unit.starts_with("bit") ? 1
                              : unit[0] == 'b'          ? 8
                                                        : 16;
        return each * static_cast<unsigned>(
                          std::min<std::uint64_t>(to_unsigned(text.substr(0, end)).value_or(0), 4000));
    }

    TypeCell complete_type() {
        const std::string_view cell = entry_[Role::type];
        const std::optional<TypeCell> given = parse_type(cell);
        if (!given && !cell.empty()) throw BadInput(fmt::format("the type {} is not known", quote(cell)));
        TypeCell type = given.value_or(TypeCell{entry_[Role::min].starts_with('-') ? "int" : "uint"});
        const unsigned bits = size();
        if (type.type == "float") type.type += bits == 64 ? "64" : "32";
        const std::string sign = squashed(entry_[Role::sign]);
        if (type.type.starts_with("uint") && has_word(sign, "=yes =ja =y =x =true =1 =signed =s"))
            type.type.erase(0, 1);
        if (type.type.starts_with("int") && has_word(sign, "=no =nein =n =false =0 =unsigned =u"))
            type.type.insert(0, "u");
        if (type.bits == 0 &&
            ((type.type.ends_with("16") && bits > 16) || (type.type.ends_with("32") && bits > 32)))
            result_.notes.push_back(
                fmt::format("its size is {} bits, but only one {} is taken", bits, type.type));
        if (type.type != "int" && type.type != "uint") return type;
        if (bits != 0 && bits != 8 && bits != 16 && bits != 32 && bits != 64 && !given)
            throw BadInput(fmt::format("it has {} bits, and no type", bits));
        type.type += std::to_string(bits == 32 || bits == 64 ? bits
                                    : bits == 0 && given     ? conventions_.int_bits
                                                             : 16);
        if (!given && type.type != "uint16")
            result_.notes.push_back("it gives no type; taken as " + type.type);
        return type;
    }

    void read_type() {
        TypeCell type = complete_type();
        const bool is_bytes = type.type == "string" || type.type == "binary";
        std::optional<unsigned> lowest = entry_.address.bit;
        if (!lowest && type.bits == 8 && has_word(squashed(entry_.label()), "highbyte hibyte msb"))
            lowest = 8;
        if (const std::string_view cell = entry_[Role::bit]; !cell.empty()) {
            const auto bits = parse_address(replaced(lower(cell), "bit", ""));
            if (!bits) throw BadInput(quote(cell) + " is no bit or range of bits");
            lowest = bits->number;
            if (bits->count > 1) type.bits = bits->count;
        }
        const bool is_flag =
            type.bits <= 1 && !is_bytes && (lowest || squashed(entry_[Role::type]) == "1bit");
        if (is_flag && lowest.value_or(0) < 16 && !type.type.ends_with("32") && !type.type.ends_with("64"))
            return point_.set("bit", std::to_string(lowest.value_or(0)));
        point_.set("type", type.type == "bool" && type.bits > 1 ? "uint16" : type.type);
        if (is_flag) point_.set("as", "bool");
        if (type.bits > 1 || is_flag)
            point_.set("bits", fmt::format("{}-{}", lowest.value_or(0),
                                           lowest.value_or(0) + std::max(type.bits, 1U) - 1));
        if (is_bytes) {
            const unsigned quantity = size() > 0 ? (size() + 15) / 16 : type.quantity;
            if (quantity == 0) throw BadInput("it is a text, and gives no length");
            point_.set("quantity", std::to_string(quantity));
        }
        if (const std::string_view cell = entry_[Role::order]; !cell.empty() && type.order.empty()) {
            type.order = parse_order(cell);
            if (type.order.empty())
                throw BadInput(fmt::format("the order {} is none of ABCD, CDAB, BADC, DCBA", quote(cell)));
        }
        // Only where it changes something.
        const std::string& usual = conventions_.choices.order;
        const auto swaps_bytes = [](std::string_view order) { return order == "BADC" || order == "DCBA"; };
        const bool is_long = type.type.ends_with("32") || type.type.ends_with("64");
        if (is_long ? type.order != usual : swaps_bytes(type.order) || (swaps_bytes(usual) && !is_bytes))
            point_.set("order", type.order);
        is_number_ = !is_bytes && !is_flag && point_.get("type") != "bool";
    }

    /// From its columns for that.
    Exact column_scale(bool unit_has_one) {
        const char mark = entry_.columns->decimal_mark;
        // Of a float, these say only how exact it is.
        const bool has_steps = !point_.get("type").starts_with("float");
        const std::string_view power = entry_[Role::exponent];
        std::string_view factor = power.empty() ? entry_[Role::factor] : power;
        if (factor.empty() && has_steps) factor = entry_[Role::resolution];
        Exact scale = Exact::whole(1);
        if (factor.size() > 2 && has_word(squashed(factor.substr(factor.size() - 2)), "=sf")) {
            result_.factor_name = factor;
        } else if (!factor.empty()) {
            scale = parse_factor(power.empty() ? std::string(factor) : "10^" + std::string(power), mark);
        }
        if (const std::string_view divisor = entry_[Role::divisor]; !divisor.empty()) {
            const Exact value = parse_factor(divisor, mark);
            // "1/10" and "/10" say it themselves.
            return scale *
                   (divisor.find('/') != std::string_view::npos || value.zero() ? value : reciprocal(value));
        }
        // SMA's formats.
        const std::string format = squashed(entry_[Role::format]);
        const std::string places = format == "temp"            ? "1"
                                   : format.starts_with("fix") ? format.substr(3)
                                                               : std::string(entry_[Role::decimals]);
        if (places.empty()) return scale;
        if (to_unsigned(places).value_or(99) > 15) throw BadInput("its number of decimals is not clear");
        if (has_steps && !unit_has_one && !entry_.columns->has(Role::factor) &&
            !entry_.columns->has(Role::divisor))
            return scale.shifted(-static_cast<int>(to_unsigned(places).value_or(0)));
        point_.set("precision", places);
        return scale;
    }

    /// Its own, or else one with a scale at the end of its name, as in "Voltage (0.1V)".
    std::string_view unit_cell() const {
        const std::string_view label = entry_.label();
        const std::string_view end = label.substr(std::min(label.find_last_of("(["), label.size()));
        const bool has_scale = end.size() > 3 && end[1] == '0' && (end[2] == '.' || end[2] == ',');
        return entry_[Role::unit].empty() && has_scale ? end : entry_[Role::unit];
    }

    void read_scale() {
        const char mark = entry_.columns->decimal_mark;
        const Exact one = Exact::whole(1);
        std::string states = parse_states(entry_[Role::unit]);
        const bool lists = !states.empty() || entry_[Role::unit].find('=') != std::string_view::npos;
        const UnitCell unit = lists ? UnitCell() : parse_unit(unit_cell(), mark);
        FormulaCell formula;
        if (!entry_[Role::formula].empty() && !entry_.columns->is_iobroker &&
            (!entry_[Role::factor].empty() || !entry_[Role::divisor].empty() || unit.scale))
            throw BadInput("it has both a formula and a scale");
        // ioBroker, too, looks at factor and offset only where there is no formula.
        if (!entry_[Role::formula].empty()) {
            formula = parse_formula(entry_[Role::formula]);
        } else {
            formula.scale = column_scale(unit.scale.has_value());
            if (formula.scale.zero()) {
                result_.notes.emplace_back("its factor of 0 is taken for none");
                formula.scale = one;
            }
            if (unit.scale && formula.scale != one && formula.scale != *unit.scale)
                throw BadInput("its unit has another scale than its column for that");
            formula.scale = unit.scale.value_or(formula.scale);
            if (!entry_[Role::offset].empty()) formula.offset = parse_decimal(entry_[Role::offset], mark);
        }
        result_.factor_address = formula.factor_address;
        if (formula.scale != one) point_.set("scale", formula.scale.to_string());
        if (!formula.offset.zero()) point_.set("offset", formula.offset.to_string());
        if (const auto& bound = formula.least ? formula.least : formula.most) {
            const std::string value = (*bound * formula.scale + formula.offset).to_string();
            point_.set(formula.least ? "valid_min" : "valid_max", value);
            result_.notes.push_back(
                fmt::format("a value {} {} is invalid, where its formula gives a fixed one",
                            formula.least ? "below" : "above", value));
        }
        point_.set("unit", unit.unit);
        point_.set("unavailable", entry_[Role::unavailable]);
        if (states.empty() && unit.unit.empty()) states = parse_states(entry_[Role::states]);
        point_.set("states", states);
        if (states.empty()) read_bounds();
    }

    void read_bounds() {
        for (const auto& [role, key] : {std::pair{Role::min, "min"}, {Role::max, "max"}}) {
            try {
                if (!entry_[role].empty())
                    point_.set(key, parse_decimal(entry_[role], entry_.columns->decimal_mark).to_string());
            } catch (const BadInput& fault) {
                result_.notes.push_back(
                    fmt::format("taken read-only and without its {}: {}", key, fault.what()));
                has_bounds_ = false;
            }
        }
        if (point_.get("min") == "0" && point_.get("max") == "0") {
            point_.set("min", "");
            point_.set("max", "");
        }
    }

    void read_access() {
        const bool is_asked = conventions_.choices.writable && has_bounds_;
        const Access unsaid = entry_.columns->has(Role::access) ? Access::read : Access::both;
        const Access access = parse_access(entry_[Role::access]).value_or(unsaid);
        const bool writable =
            is_asked && access != Access::read && (table_ == Table::holding || table_ == Table::coil);
        if (access == Access::write && !writable)
            throw BadInput("it can only be written, which needs --writable");
        if (writable) point_.set("writable", "yes");
        if (writable && !point_.get("scale").empty() &&
            !(point_.get("min").empty() && point_.get("max").empty())) {
            result_.notes.push_back(
                fmt::format("its min and max, {} and {}, are taken as scaled values; if they are the "
                            "register's, multiply them by {}",
                            quote(point_.get("min")), quote(point_.get("max")), point_.get("scale")));
        }
        if (access == Access::write) point_.set("poll", "no");
    }

    const Entry& entry_;
    const Conventions& conventions_;
    RowPoint& result_;
    PointDraft& point_;
    Table table_ = Table::holding;
    bool is_number_ = false;
    bool has_bounds_ = true;
};

struct Half {
    std::string stem;
    bool is_high = false;
    bool is_certain = false;  ///< as opposed to what may be a low and a high limit
};

std::optional<Half> half_of(const PointDraft& point) {
    if (!point.get("type").ends_with("int16") || !point.get("bits").empty() || point.source)
        return std::nullopt;
    const std::string plain = replaced(replaced(point.label, "（", "("), "）", ")");
    std::string_view label = plain;
    const auto drop = [&](std::size_t count) {
        label.remove_suffix(count);
        label = label.substr(0, label.find_last_not_of(" _-.,()[]") + 1);
    };
    const auto take = [&](std::string_view ending) {
        const bool has = label.size() > ending.size() && lower(label).ends_with(ending);
        const char before = has ? label[label.size() - ending.size() - 1] : ' ';
        const bool stands_apart = std::isalpha(static_cast<std::uint8_t>(before)) == 0 ||
                                  (before >= 'a' && label[label.size() - ending.size()] < 'a');
        if (has && stands_apart) drop(ending.size());
        return has && stands_apart;
    };
    drop(0);
    Half half{.is_certain =
                  take("word") || take("byte") || take("16 bits") || take("16 bit") || take("16bit")};
    for (const std::string_view ending : {"lsw", "msw", "low", "high", "lo", "hi", "l", "h"}) {
        if (!take(ending)) continue;
        half.stem = label;
        half.is_high = ending[0] == 'h' || ending[0] == 'm';
        half.is_certain = half.is_certain || ending.ends_with("sw");
        // In full, the words mostly name two steps or limits.
        if (ending.size() > 2 && !half.is_certain && !has_word(squashed(point.get("unit")), "wh")) break;
        return half;
    }
    return std::nullopt;
}

bool may_be_halves(const Half& half, const PointDraft& low, const PointDraft& high) {
    for (const char* key : {"scale", "unit"}) {
        if (!low.get(key).empty() && !high.get(key).empty() && lower(low.get(key)) != lower(high.get(key)))
            return false;
    }
    if (half.is_certain) return true;
    const std::string unit = squashed(low.get("unit").empty() ? high.get("unit") : low.get("unit"));
    return !has_word(squashed(half.stem),
                     "lim alarm thresh protect warn trip set grenz level soc temp volt freq") &&
           (unit.empty() || has_word(unit, "w va ah =s =h sec min"));
}

}  // namespace

void read_row(const Entry& entry, const Conventions& conventions, RowPoint& result) {
    RowReader(entry, conventions, result).run();
}

void join_halves(UnitDraft& unit) {
    std::map<std::string, std::size_t> waiting;
    for (std::size_t index = 0; index < unit.points.size(); ++index) {
        PointDraft& second = unit.points[index];
        const auto half = half_of(second);
        if (!half) continue;
        const std::string key = fmt::format("{} {}", second.get("table"), squashed(half->stem));
        const auto other = waiting.find(key + (half->is_high ? " low" : " high"));
        if (other == waiting.end()) {
            waiting[key + (half->is_high ? " high" : " low")] = index;
            continue;
        }
        PointDraft& first = unit.points[other->second];
        waiting.erase(other);
        const PointDraft low = half->is_high ? first : second;
        const PointDraft high = half->is_high ? second : first;
        const std::uint64_t low_address = to_unsigned(low.get("address")).value_or(0);
        const std::uint64_t high_address = to_unsigned(high.get("address")).value_or(0);
        const auto [start, end] = std::minmax(low_address, high_address);
        if (start == end || !may_be_halves(*half, low, high) || (end - start > 1 && !half->is_certain))
            continue;
        unit.note(first, fmt::format("joined with {} to one 32-bit value", quote(second.label)));
        first.label = half->stem;
        first.keys = {};
        first.set("table", low.get("table"));
        first.set("address", std::to_string(start));
        if (end - start > 1) first.set("second_address", std::to_string(end));
        first.set("type", high.get("type") == "int16" || low.get("type") == "int16" ? "int32" : "uint32");
        first.set("order", start == low_address ? "CDAB" : "ABCD");
        for (const char* each : {"scale", "unit"})
            first.set(each, low.get(each).empty() ? high.get(each) : low.get(each));
        first.set("offset", low.get("offset"));
        if (end - start == 1 && !high.get("writable").empty()) first.set("writable", low.get("writable"));
        second.keys.clear();
    }
}

}  // namespace coilgate::importers
