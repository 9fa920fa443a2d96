// Tells whether a file has changed, without reading it.
#pragma once

#include <sys/stat.h>

#include <array>
#include <cstdint>

namespace coilgate::io {

struct FileStamp {
    /// All zero if there is no such file. It follows symbolic links.
    static FileStamp of(const char* path) {
        struct stat facts {};
        if (stat(path, &facts) != 0) return {};
        return {facts.st_dev, facts.st_ino, facts.st_size, {facts.st_ctim.tv_sec, facts.st_ctim.tv_nsec}};
    }
    bool operator==(const FileStamp&) const = default;

    std::uint64_t device = 0;
    std::uint64_t inode = 0;
    std::int64_t size = 0;
    std::array<std::int64_t, 2> changed{};
};

}  // namespace coilgate::io
