#include "base/text.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <numeric>
#include <system_error>

#include "base/format.h"

namespace coilgate {
namespace {

constexpr std::size_t longest_quote = 80;

/// The letters that must be added, dropped, replaced or swapped with their neighbour to turn `a` into `b`.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    std::vector<std::size_t> above = row;
    std::vector<std::size_t> two_above = row;
    for (std::size_t i = 1; i <= a.size(); ++i) {
        two_above.swap(above);
        above.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j) {
            row[j] = std::min({above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1), above[j] + 1, row[j - 1] + 1});
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                row[j] = std::min(row[j], two_above[j - 2] + 1);
        }
    }
    return row.back();
}

/// In lower case, with '_' between its words, and without the dashes of a flag.
std::string comparable(std::string_view name) {
    const std::string lowered = lower(name.substr(0, longest_quote));
    std::string joined;
    for (const std::string_view word : words(lowered, "-_ "))
        joined.append(joined.empty() ? "" : "_").append(word);
    return joined;
}

std::string digits_of(std::string name) {
    std::erase_if(name, [](char c) { return c < '0' || c > '9'; });
    return name;
}

/// How many slips of the hand turn one name into the other, if they are few for names of that length.
std::optional<std::size_t> slips_between(const std::string& a, const std::string& b) {
    // Another number is another thing: int8 is no misspelt int16.
    const std::string a_digits = digits_of(a);
    const std::string b_digits = digits_of(b);
    if (!a_digits.empty() && !b_digits.empty() && a_digits != b_digits) return std::nullopt;
    const std::size_t length = std::max(a.size(), b.size());
    const std::size_t allowed = length < 3 ? 0 : length < 7 ? 1 : length < 15 ? 2 : 3;
    if (length - std::min(a.size(), b.size()) > allowed) return std::nullopt;
    const std::size_t slips = edit_distance(a, b);
    return slips <= allowed ? std::optional(slips) : std::nullopt;
}

/// Whether `part` is a good piece of `name`: its start, or whole words of it.
bool abbreviates(const std::string& part, const std::string& name) {
    if (part.size() < 4 || part.size() * 3 < name.size()) return false;
    const bool cuts_number = !digits_of(part).empty() && digits_of(part) != digits_of(name);
    return (name.starts_with(part) && !cuts_number) ||
           ('_' + name + '_').find('_' + part + '_') != std::string::npos;
}

}  // namespace

std::size_t printable_length(std::string_view text) {
    const auto lead = static_cast<std::uint8_t>(text[0]);
    if (lead < 0x80) return lead >= 0x20 && lead != 0x7F ? 1 : 0;
    const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC2 || lead > 0xF4 || text.size() < length) return 0;
    std::uint32_t code = lead & (0x7FU >> length);
    for (const char c : text.substr(1, length - 1)) {
        const auto byte = static_cast<std::uint8_t>(c);
        if ((byte & 0xC0) != 0x80) return 0;
        code = code << 6 | (byte & 0x3FU);
    }
    const std::uint32_t least = length == 2 ? 0xA0 : length == 3 ? 0x800 : 0x10000;
    const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= least && code <= 0x10FFFF && !surrogate ? length : 0;
}

void append_utf8(std::string& text, std::uint32_t code) {
    const unsigned tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    constexpr std::array<unsigned, 4> lead{0x00, 0xC0, 0xE0, 0xF0};
    text += static_cast<char>(lead[tail] | code >> (6 * tail));
    for (unsigned left = tail; left > 0; --left)
        text += static_cast<char>(0x80 | (code >> (6 * (left - 1)) & 0x3F));
}

std::string replaced(std::string_view text, std::string_view part, std::string_view by) {
    std::string result;
    for (auto at = text.find(part); at != std::string_view::npos; at = text.find(part)) {
        result.append(text.substr(0, at)).append(by);
        text.remove_prefix(at + part.size());
    }
    return result.append(text);
}

std::string_view trim(std::string_view text) {
    const auto first = text.find_first_not_of(white_space);
    if (first == std::string_view::npos) return {};
    return text.substr(first, text.find_last_not_of(white_space) - first + 1);
}

std::string lower(std::string_view text) {
    std::string result(text);
    for (char& c : result) {
        if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    }
    return result;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> pieces;
    for (;;) {
        const auto end = text.find(separator);
        pieces.push_back(text.substr(0, end));
        if (end == std::string_view::npos) return pieces;
        text.remove_prefix(end + 1);
    }
}

std::vector<std::string_view> words(std::string_view text, std::string_view separators) {
    std::vector<std::string_view> pieces;
    auto start = text.find_first_not_of(separators);
    while (start != std::string_view::npos) {
        const auto end = text.find_first_of(separators, start);
        pieces.push_back(text.substr(start, end - start));
        start = text.find_first_not_of(separators, end);
    }
    return pieces;
}

std::optional<std::uint64_t> to_unsigned(std::string_view text) {
    std::uint64_t value = 0;
    const char* end = text.data() + text.size();
    const auto result = std::from_chars(text.data(), end, value);
    if (result.ec != std::errc{} || result.ptr != end) return std::nullopt;
    return value;
}

std::uint32_t parse_number(std::string_view text, std::uint32_t min, std::uint32_t max) {
    const auto value = to_unsigned(text);
    if (!value || *value < min || *value > max) {
        throw BadInput(fmt::format("{} is not a whole number from {} to {}", quote(text), min, max));
    }
    return static_cast<std::uint32_t>(*value);
}

std::string to_hex(Bytes bytes, std::string_view separator) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text;
    for (const std::uint8_t byte : bytes) {
        if (!text.empty()) text += separator;
        text += digits[byte >> 4];
        text += digits[byte & 15];
    }
    return text;
}

std::optional<std::vector<std::uint8_t>> from_hex(std::string_view text) {
    std::vector<std::uint8_t> bytes;
    for (const std::string_view group : words(text)) {
        if (group.size() % 2 != 0) return std::nullopt;
        for (const char* pair = group.data(); pair != group.data() + group.size(); pair += 2) {
            std::uint8_t byte = 0;
            if (std::from_chars(pair, pair + 2, byte, 16).ptr != pair + 2) return std::nullopt;
            bytes.push_back(byte);
        }
    }
    return bytes;
}

std::string printable(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::size_t length = printable_length(text);
        if (length == 0) result += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(text[0]));
        result += text.substr(0, length);
        text.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return result;
}

std::string json_string(std::string_view text) {
    std::string result = "\"";
    for (const char c : printable(text)) {
        if (c == '"' || c == '\\') result += '\\';
        result += c;
    }
    return result + '"';
}

std::string quote(std::string_view text) {
    return fmt::format("'{}{}'", printable(text.substr(0, longest_quote)),
                       text.size() > longest_quote ? "..." : "");
}

std::string suggest(std::string_view text, std::span<const std::string_view> candidates) {
    const std::string wanted = comparable(text);
    if (wanted.find_first_not_of("0123456789._") == std::string::npos) return "";
    std::optional<std::string_view> best;
    std::size_t least = SIZE_MAX;
    std::vector<std::string_view> abbreviated;
    for (const std::string_view candidate : candidates) {
        const std::string name = comparable(candidate);
        if (abbreviates(wanted, name)) abbreviated.push_back(candidate);
        if (const auto slips = slips_between(wanted, name); slips && *slips < least) {
            least = *slips;
            best = candidate;
        }
    }
    // A piece of several names says nothing about which was meant.
    if (!best && abbreviated.size() == 1) best = abbreviated[0];
    return best ? fmt::format("; did you mean {}?", quote(*best)) : "";
}

std::string error_text(int error) {
    switch (error) {
    case ETIMEDOUT: return "Connection timed out";
    case EHOSTUNREACH: return "No route to host";
    case ENETUNREACH: return "Network is unreachable";
    case EADDRNOTAVAIL: return "Cannot assign requested address";
    case EADDRINUSE: return "Address already in use";
    case ECONNABORTED: return "Software caused connection abort";
    case ENOTCONN: return "Transport endpoint is not connected";
    case EIO: return "Input/output error";
    case EBUSY: return "Device or resource busy";
    case ENOTTY: return "Inappropriate ioctl for device";
    case EMFILE: return "Too many open files";
    case ENOMEM: return "Cannot allocate memory";
    case ENOTSUP: return "Operation not supported";
    default: return std::generic_category().message(error);
    }
}

}  // namespace coilgate
