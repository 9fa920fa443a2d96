#include "config/file.h"

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <memory>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::config {
namespace {

std::string from_utf16(std::string_view bytes, bool big_endian) {
    const auto broken = [] {
        return BadInput("the file looks like UTF-16 but is damaged; save it as UTF-8");
    };
    const auto next = [&] {
        if (bytes.size() < 2) throw broken();
        const std::uint32_t high = static_cast<std::uint8_t>(bytes[big_endian ? 0 : 1]);
        const std::uint32_t low = static_cast<std::uint8_t>(bytes[big_endian ? 1 : 0]);
        bytes.remove_prefix(2);
        return high << 8 | low;
    };
    std::string text;
    while (!bytes.empty()) {
        std::uint32_t code = next();
        if ((code & 0xF800) == 0xD800) {
            const std::uint32_t second = next();
            if (code >= 0xDC00 || (second & 0xFC00) != 0xDC00) throw broken();
            code = 0x10000 + ((code & 0x3FF) << 10 | (second & 0x3FF));
        }
        append_utf8(text, code);
    }
    return text;
}

std::string to_utf16(std::string_view text, bool big_endian) {
    std::string bytes;
    const auto put = [&](std::uint32_t unit) {
        bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
        bytes += static_cast<char>(big_endian ? unit : unit >> 8);
    };
    for (std::size_t at = 0; at < text.size();) {
        std::uint32_t code = static_cast<std::uint8_t>(text[at++]);
        unsigned tail = code < 0xC0 ? 0 : code < 0xE0 ? 1 : code < 0xF0 ? 2 : 3;
        if (tail > 0) code &= 0x3FU >> tail;
        for (; tail > 0 && at < text.size(); --tail)
            code = code << 6 | (static_cast<std::uint8_t>(text[at++]) & 0x3FU);
        if (code >= 0x10000) put(0xD800 | (code - 0x10000) >> 10);
        put(code >= 0x10000 ? 0xDC00 | (code & 0x3FF) : code);
    }
    return bytes;
}

Encoding encoding_of(std::string_view bytes) {
    // Without a mark, UTF-16 shows by the zero half of its first character, which is ASCII in any file of
    // ours.
    if (bytes.size() < 2) return Encoding::utf8;
    if (bytes.starts_with("\xFE\xFF") || bytes[0] == 0) return Encoding::utf16_big;
    return bytes.starts_with("\xFF\xFE") || bytes[1] == 0 ? Encoding::utf16_little : Encoding::utf8;
}

}  // namespace

void require_plain_file(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode))
        throw BadInput("it is not a plain file");
}

std::string read_file(const std::string& path) {
    require_plain_file(path);
    return read_input(path);
}

std::string read_input(const std::string& path, std::size_t limit) {
    const auto close = [](std::FILE* file) { std::fclose(file); };
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
    std::string bytes;
    std::array<char, 4096> block{};
    while (file && bytes.size() <= limit) {
        const std::size_t size = std::fread(block.data(), 1, block.size(), file.get());
        if (size == 0) break;
        bytes.append(block.data(), size);
    }
    if (!file || std::ferror(file.get()) != 0) throw BadInput("cannot read the file: " + error_text(errno));
    check_file_size(bytes.size(), limit);
    return bytes;
}

void check_file_size(std::size_t size, std::size_t limit) {
    if (size > limit) throw BadInput(fmt::format("the file is larger than the limit of {} MiB", limit >> 20));
}

Text decode_text(std::string_view bytes) {
    Text text{encoding_of(bytes)};
    const std::string decoded = text.encoding == Encoding::utf8
                                    ? std::string(bytes)
                                    : from_utf16(bytes, text.encoding == Encoding::utf16_big);
    std::string_view rest = decoded;
    for (; rest.starts_with("\xEF\xBB\xBF"); rest.remove_prefix(3)) text.start_mark += rest.substr(0, 3);
    if (rest.ends_with('\x1A')) text.end_mark += '\x1A';  // the end-of-file mark of DOS tools
    if (rest.find('\0') != std::string_view::npos)
        throw BadInput("the file holds a NUL byte; save it as UTF-8 text");
    text.body = rest.substr(0, rest.size() - text.end_mark.size());
    return text;
}

std::string encode_text(const Text& text) {
    const std::string whole = text.start_mark + text.body + text.end_mark;
    return text.encoding == Encoding::utf8 ? whole : to_utf16(whole, text.encoding == Encoding::utf16_big);
}

std::string normalise_text(std::string_view bytes) {
    const Text decoded = decode_text(bytes);
    std::string text;
    char previous = 0;
    for (const char c : decoded.body) {
        if (c != '\n' || previous != '\r') text += c == '\r' ? '\n' : c;
        previous = c;
    }
    return text;
}

std::string named_after(const std::string& config_path, std::string_view ending,
                        std::string_view openwrt_folder) {
    const std::string name = config_path.substr(config_path.rfind('/') + 1);
    const std::string folder = real_path(config_path.substr(0, config_path.size() - name.size()) + ".");
    const bool is_ucis = folder == "/etc/config" || config_path == "/etc/config/" + name;
    return fmt::format("{}/{}{}", is_ucis ? openwrt_folder : folder,
                       name.substr(0, name.size() - (name.ends_with(".conf") ? 5 : 0)), ending);
}

bool exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

std::string real_path(const std::string& path) {
    std::array<char, PATH_MAX> resolved{};
    return realpath(path.c_str(), resolved.data()) != nullptr ? resolved.data() : path;
}

std::string locate(const std::string& path, const std::string& base_file) {
    if (path.starts_with('/')) return path;
    const std::string folder = base_file.substr(0, base_file.rfind('/') + 1);
    std::string beside = real_path(folder.empty() ? "." : folder) + "/" + path;
    if (exists(beside) || !exists(path)) return beside;
    return real_path(".") + "/" + path;
}

}  // namespace coilgate::config
