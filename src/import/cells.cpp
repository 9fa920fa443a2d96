#include "import/cells.h"

#include <algorithm>
#include <charconv>

#include "base/format.h"
#include "base/text.h"
#include "points/profile/units.h"

namespace coilgate::importers {
namespace {

using profile::is_listed;
using profile::Table;

constexpr auto not_found = std::string_view::npos;

/// A profile's type, and its other names without `_t` and without an order.
constexpr std::string_view type_names =
    "uint16 u16 ui16 uint16 ushort unsignedshort word unsigned16 unsignedint16 16bitunsigned unsigned16bit "
    "int16u "
    "16bit 16bitflags 16bituint uword un16 enum enum16 acc16 bitfield16 bitmap bitmask bitmap16 bitfield "
    "flags "
    "count hex un,"
    "int16 s16 i16 int16 sint16 short signedshort signed16 signedint16 16bitsigned signed16bit int16s "
    "16bitint "
    "sunssf sword,"
    "uint32 u32 ui32 uint32 udint dword ulong unsignedlong unsigned32 unsignedint32 32bitunsigned "
    "unsigned32bit "
    "int32u 32bit 32bitflags 32bituint udword enum32 acc32 bitfield32 bitmap32,"
    "int32 s32 i32 int32 sint32 dint long signedlong signed32 signedint32 32bitsigned signed32bit int32s "
    "32bitint "
    "sdword,"
    "uint64 u64 uint64 ulint qword lword unsigned64 int64u acc64 bitfield64,"
    "int64 s64 i64 int64 sint64 lint long64 longlong signed64,"
    "float32 f32 fl32 fp32 float32 real real4 real32 single ieee754 ieee754float floatieee754 32bitfloat,"
    "float64 f64 float64 double lreal real8 real64,"
    "float float floatingpoint gleitkomma,"
    "int int integer signed signedint signedinteger ganzzahl,"
    "uint uint unsigned unsignedint unsignedinteger,"
    "bool bool boolean bit 1bit coil flag digital,"
    "string string str ascii char chars text utf8 zeichenkette,"
    "binary rawhex raw,"
    "bcd16 bcd bcd16,bcd32 bcd32,signmag16 16smbit signmag16,signmag32 32smbit signmag32";

std::optional<TypeCell> plain_type(std::string_view name) {
    for (const std::string_view names : split(type_names, ',')) {
        const std::size_t space = names.find(' ');
        if (is_listed(names.substr(space), name)) return TypeCell{std::string(names.substr(0, space))};
    }
    if (is_listed("u8 uint8 byte usint uchar unsigned8 8bitflags int8u", name))
        return TypeCell{"uint16", "", 8};
    if (is_listed("s8 i8 int8 sint8 signed8", name)) return TypeCell{"int16", "", 8};
    if (name.ends_with("bits")) name.remove_suffix(1);
    const auto bits = name.ends_with("bit") ? to_unsigned(name.substr(0, name.size() - 3)) : std::nullopt;
    if (bits && *bits > 0 && *bits < 16) return TypeCell{"uint16", "", static_cast<unsigned>(*bits)};
    return std::nullopt;
}

/// Takes a number from the start of the text, which is in lower case.
std::optional<AddressCell> take_address(std::string_view& text, bool hex) {
    AddressCell cell;
    if (text.size() > 2 && (text[1] == 'x' || text[1] == ':') &&
        std::string_view("134").find(text[0]) != not_found) {
        const std::size_t end = std::min(text.find_first_not_of("0123456789", 2), text.size());
        const std::uint64_t number = to_unsigned(text.substr(2, end - 2)).value_or(0);
        if (number < 1 || number > 65536) return std::nullopt;
        cell.number = static_cast<std::uint32_t>(number + static_cast<unsigned>(text[0] - '0') * 100'000U);
        cell.is_reference = true;
        text.remove_prefix(end);
        return cell;
    }
    for (const std::string_view mark : {"0x", "x", "$", "16#", "&h", "#"}) {
        if (cell.is_hex || !text.starts_with(mark)) continue;
        text.remove_prefix(mark.size());
        cell.is_hex = true;
    }
    const std::size_t end = std::min(text.find_first_not_of("0123456789abcdef"), text.size());
    const bool ends_in_h = text.substr(end).starts_with('h') && end > 0 && (text[0] <= '9' || end == 4);
    cell.is_hex = cell.is_hex || hex || ends_in_h;
    const auto [stop, error] =
        std::from_chars(text.data(), text.data() + end, cell.number, cell.is_hex ? 16 : 10);
    if (error != std::errc{} || stop != text.data() + end || cell.number > 465'536) return std::nullopt;
    cell.is_reference = !cell.is_hex && cell.number > 100'000;
    text = trim(text.substr(end + (ends_in_h ? 1 : 0)));
    return cell;
}

}  // namespace

std::string squashed(std::string_view text) {
    std::string result = lower(text);
    std::erase_if(result, [](char c) {
        return (c < 'a' || c > 'z') && (c < '0' || c > '9') && static_cast<std::uint8_t>(c) < 0x80;
    });
    return result;
}

bool has_word(std::string_view text, std::string_view list) {
    return std::ranges::any_of(words(list, " "), [&](std::string_view word) {
        return word[0] == '=' ? text == word.substr(1) : text.find(word) != not_found;
    });
}

bool is_blank(std::string_view cell) {
    return cell.find_first_not_of("-/ ") == not_found || is_listed("– — n/a na n.a. none null", lower(cell));
}

bool AddressCell::looks_like_reference() const {
    const std::uint32_t table = number / 10'000;
    return is_reference || (!is_hex && number % 10'000 != 0 && (table == 1 || table == 3 || table == 4));
}

std::optional<AddressCell> parse_address(std::string_view cell, bool hex) {
    std::string text = lower(cell);
    if (hex && text.size() == 5 && text[2] == ' ') text.erase(2, 1);  // the high and the low byte
    // A spreadsheet may have grouped the thousands, but "100,101" are two addresses.
    if (const std::size_t mark = text.size() - 4; !hex && text.size() >= 5 && text.size() <= 7 &&
                                                  text[0] != '0' &&
                                                  std::string_view(",. '").find(text[mark]) != not_found) {
        const auto thousands = to_unsigned(text.substr(0, mark));
        const auto units = to_unsigned(text.substr(mark + 1));
        if (thousands && units && (mark < 3 || *units != *thousands + 1)) text.erase(mark, 1);
    }
    std::string_view rest = text;
    std::optional<AddressCell> first = take_address(rest, hex);
    if (!first || rest.empty() || rest == ".0") return first;
    if (rest.starts_with(".b")) {
        const auto bit = to_unsigned(rest.substr(rest.starts_with(".bit") ? 4 : 2));
        if (!bit || *bit > 63) return std::nullopt;
        first->bit = static_cast<unsigned>(*bit);
        return first;
    }
    // The same in another base, as in "72 (0x48)".
    if (rest.starts_with('(')) {
        rest.remove_prefix(1);
        const auto again = take_address(rest, false);
        if (!again || again->number != first->number) return again && again->is_hex ? again : std::nullopt;
        return again->is_hex ? again : first;
    }
    for (const std::string_view joint : {"-", "~", "–", "...", "..", "…", ",", "/", "+", "&", "to", "bis"}) {
        if (!rest.starts_with(joint)) continue;
        rest = trim(rest.substr(joint.size()));
        const auto last = take_address(rest, first->is_hex);
        const bool is_list = joint == "," || joint == "/" || joint == "+" || joint == "&";
        if (!last || !rest.empty() || last->number < first->number ||
            last->number - first->number > (is_list ? 1U : 2000U))
            break;
        first->count = last->number - first->number + 1;
        return first;
    }
    return std::nullopt;
}

std::optional<Table> parse_table(std::string_view cell, bool functions) {
    const std::string text = squashed(cell);
    if (has_word(text, "discrete diskret inputstatus =di =1x =1xxxx")) return Table::discrete;
    if (has_word(text, "coil spule =co =0x =0xxxx")) return Table::coil;
    const bool holding = has_word(text, "holding halte =hr =h =hold =hreg =4x =4xxxx");
    const bool input = has_word(text, "inputreg eingangsreg eingabereg =input =ir =ireg =3x =3xxxx");
    if (holding || input) return holding ? Table::holding : Table::input;
    if (!functions && !text.starts_with("fc")) return std::nullopt;
    const std::string numbers = replaced(lower(cell), "0x", "");
    for (const std::string_view word : words(numbers, " ,;/&()fch")) {
        const std::uint64_t code = to_unsigned(word).value_or(0);
        if (code >= 1 && code <= 4) return static_cast<Table>(code);
        if (code == 5 || code == 15) return Table::coil;
        if (code == 6 || code == 16 || code == 10) return Table::holding;
    }
    return std::nullopt;
}

std::optional<Table> table_in_title(std::string_view title) {
    constexpr std::array<std::string_view, 4> phrases{
        "=coil =coils coilregister =spulen", "discreteinput diskreteeing =discrete",
        "holdingreg halteregister =holding", "inputreg eingangsregister eingaberegister =input"};
    std::optional<Table> table;
    std::string text = squashed(title);
    for (const char* word : {"functioncode", "funktionscode", "function", "funktion"})
        text = replaced(text, word, "fc");
    text = replaced(replaced(text, "fc0x", "fc"), "fc0", "fc");
    for (std::size_t index = 0; index < phrases.size(); ++index) {
        const std::string code = fmt::format("fc{}", index + 1);
        const std::size_t at = text.find(code);
        const bool has_code = at != not_found && !to_unsigned(text.substr(at + code.size(), 1));
        if (!has_code && !has_word(text, phrases.at(index)) && !(index == 0 && text.starts_with("coils")))
            continue;
        if (table) return std::nullopt;
        table = static_cast<Table>(index + 1);
    }
    return table;
}

std::optional<TypeCell> parse_type(std::string_view cell) {
    const std::string text = squashed(replaced(lower(cell), "_t", ""));
    if (auto type = plain_type(text)) return type;
    constexpr std::array<std::string_view, 12> endings{"ABCDabcd", "CDABcdab", "BADCbadc",    "DCBAdcba",
                                                       "ABCDbe",   "DCBAle",   "CDABsw",      "BADCsb",
                                                       "ABCDmsw",  "CDABlsw",  "CDABswapped", "CDABwordswap"};
    for (const std::string_view ending : endings) {
        if (!text.ends_with(ending.substr(4))) continue;
        auto type = plain_type(std::string_view(text).substr(0, text.size() + 4 - ending.size()));
        if (!type) continue;
        if (type->type == "float") type->type = "float32";
        type->order = ending.substr(0, 4);
        return type;
    }
    // A length behind the name counts registers in brackets, as Victron has it, and bytes without them.
    const std::size_t digits = text.find_first_of("0123456789");
    auto type = plain_type(std::string_view(text).substr(0, digits));
    const auto length = digits != not_found ? to_unsigned(text.substr(digits)) : std::nullopt;
    if (!type || type->type != "string" || !length || *length > 2000) return std::nullopt;
    const bool in_registers = cell.find('[') != not_found && text.starts_with("string");
    type->quantity = static_cast<unsigned>(in_registers ? *length : (*length + 1) / 2);
    return type;
}

std::string parse_order(std::string_view cell) {
    const std::string text = squashed(cell);
    if (has_word(text, "cdab =3412 wordswap =word lowwordfirst lswfirst =lsw =lh")) return "CDAB";
    if (has_word(text, "badc =2143 =byteswap =byte")) return "BADC";
    if (has_word(text, "dcba =4321 =wordbyte")) return "DCBA";
    return has_word(text, "abcd =1234 =big =bigendian =be highwordfirst mswfirst =msw =hl =ab") ? "ABCD" : "";
}

std::optional<Access> parse_access(std::string_view cell) {
    const std::string text = squashed(cell);
    if (has_word(text, "=r =ro =read readonly =lesen nurlesen =l =no =nein =false =n =0"))
        return Access::read;
    if (has_word(text, "=wo writeonly nurschreiben")) return Access::write;
    if (has_word(text, "=w =rw =wr writ schreib =ls =yes =ja =true =y =x =1")) return Access::both;
    return std::nullopt;
}

std::string parse_states(std::string_view cell) {
    std::string states;
    std::size_t count = 0;
    const auto add = [&](std::string_view item) {
        item = trim(item);
        const std::size_t sign = item.find_first_of("=:");
        const std::string_view number = trim(item.substr(0, sign));
        const auto value = parse_address(number.substr(number.starts_with('-') ? 1 : 0));
        if (sign != not_found && value && !value->bit) {
            states += fmt::format("{}{}:", count++ > 0 ? ", " : "", number);
            item = trim(item.substr(sign + 1));
        } else if (count == 0) {
            return false;
        } else if (!item.empty()) {
            states += ' ';
        }
        states += replaced(replaced(item, ":", " -"), "#", "");
        return true;
    };
    if (!std::ranges::all_of(words(cell, ";,\n|"), add) || count < 2) return "";
    return states + ", *:other";
}

}  // namespace coilgate::importers
