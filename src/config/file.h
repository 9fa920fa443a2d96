// Text files as editors save them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace coilgate::config {

inline constexpr std::size_t max_file_size = 1024 * 1024;

/// Throws BadInput for a pipe, a device or a folder, where reading could wait for ever.
void require_plain_file(const std::string& path);

/// The file's bytes. Throws BadInput if it is no plain file, cannot be read or is larger than max_file_size.
std::string read_file(const std::string& path);
/// The same for a path on the command line, which may be a pipe.
std::string read_input(const std::string& path, std::size_t limit = max_file_size);
/// Throws BadInput. The limit is a whole number of MiB.
void check_file_size(std::size_t size, std::size_t limit = max_file_size);

enum class Encoding : std::uint8_t { utf8, utf16_little, utf16_big };

/// A file's text in UTF-8 with its own line ends, and what it takes to write the same bytes again.
struct Text {
    Encoding encoding = Encoding::utf8;
    std::string start_mark;
    std::string body;
    std::string end_mark;
};

/// Throws BadInput for what is not text.
Text decode_text(std::string_view bytes);
std::string encode_text(const Text& text);

/// UTF-8 without a byte-order mark and with "\n" line ends, from UTF-8 or UTF-16 with any line ends.
/// Throws BadInput for what is not text.
std::string normalise_text(std::string_view bytes);

/// `path` as an absolute path: beside `base_file` if it is there or nowhere, else in the working folder.
std::string locate(const std::string& path, const std::string& base_file);

/// The path of a file that belongs to the configuration file: beside it, with `ending` in place of ".conf".
/// But uci takes every file in /etc/config for a package, so from there it lies in `openwrt_folder`.
std::string named_after(const std::string& config_path, std::string_view ending,
                        std::string_view openwrt_folder = "/etc/coilgate");

bool exists(const std::string& path);

/// `path` with its symbolic links followed, or as it is if it does not exist.
std::string real_path(const std::string& path);

}  // namespace coilgate::config
