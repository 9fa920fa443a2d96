// Text files as editors save them.
#pragma once

#include <string>
#include <string_view>

namespace coilgate::config {

inline constexpr std::size_t max_file_size = 1024 * 1024;

/// The file's bytes. Throws BadInput if it cannot be read or is larger than max_file_size.
std::string read_file(const std::string& path);

/// UTF-8 without a byte-order mark and with "\n" line ends, from UTF-8 or UTF-16 with any line ends.
/// Throws BadInput for what is not text.
std::string normalise_text(std::string_view bytes);

/// `path` as an absolute path: beside `base_file` if it is there or nowhere, else in the working folder.
std::string locate(const std::string& path, const std::string& base_file);

bool exists(const std::string& path);

/// `path` with its symbolic links followed, or as it is if it does not exist.
std::string real_path(const std::string& path);

}  // namespace coilgate::config
