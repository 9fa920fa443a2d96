// Strict reading and safe showing of text that comes from outside.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"

namespace coilgate {

/// Input that cannot be used. The message names the cause, in words for whoever wrote the input.
class BadInput : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

inline constexpr std::string_view white_space = " \t\r\n\v\f";

std::string_view trim(std::string_view text);
std::string lower(std::string_view text);
std::string replaced(std::string_view text, std::string_view part, std::string_view by);

void append_utf8(std::string& text, std::uint32_t code);
/// Length of the well-formed, printable UTF-8 character that `text` starts with (RFC 3629), else 0.
std::size_t printable_length(std::string_view text);

/// The pieces between separators, empty ones included.
std::vector<std::string_view> split(std::string_view text, char separator);

/// The pieces between runs of any of the separators; never an empty one.
std::vector<std::string_view> words(std::string_view text, std::string_view separators = white_space);

/// Decimal digits and nothing else: no sign, no space, no overflow.
std::optional<std::uint64_t> to_unsigned(std::string_view text);

/// As to_unsigned, but throws BadInput unless the number lies in [min, max].
std::uint32_t parse_number(std::string_view text, std::uint32_t min, std::uint32_t max);

std::string to_hex(Bytes bytes, std::string_view separator = "");
std::optional<std::vector<std::uint8_t>> from_hex(std::string_view text);

/// `text` with control characters and broken UTF-8 written as \xNN, so it cannot forge a line or drive a
/// terminal.
std::string printable(std::string_view text);

/// `text` as a JSON string, with its quotes. It is made printable first.
std::string json_string(std::string_view text);

/// `text` for a message: printable, in single quotes, and cut if long.
std::string quote(std::string_view text);

/// "; did you mean 'x'?" if a candidate is close to the text, else nothing. Numbers are never close.
std::string suggest(std::string_view text, std::span<const std::string_view> candidates);

/// The text of an errno value: glibc's wording for what a link can meet, whichever C library is in use.
std::string error_text(int error);

}  // namespace coilgate
