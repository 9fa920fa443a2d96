#include "io/staged_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>

#include "base/descriptor.h"
#include "config/file.h"
#include "io/system_error.h"

namespace coilgate::io {

StagedFile::StagedFile(const std::string& path, std::string_view content, Care care, std::string_view suffix)
    : path_(care == Care::lasting ? config::real_path(path) : path), care_(care), staged_(beside(suffix)) {
    try {
        write(content);
    } catch (const std::runtime_error&) {
        unlink(staged_.c_str());
        throw;
    }
}

StagedFile::~StagedFile() {
    if (!staged_.empty()) unlink(staged_.c_str());
    if (!old_.empty()) unlink(old_.c_str());
}

// With a dot in front, since uci takes every other file in /etc/config for a package.
std::string StagedFile::beside(std::string_view suffix) const {
    const std::size_t name = path_.rfind('/') + 1;
    return path_.substr(0, name) + '.' + path_.substr(name) + '.' + std::string(suffix);
}

void StagedFile::write(std::string_view content) {
    const std::string failure = "cannot write " + printable(path_);
    struct stat old {};
    const bool exists = lstat(path_.c_str(), &old) == 0;
    if (exists && !S_ISREG(old.st_mode) && !S_ISLNK(old.st_mode))
        throw std::runtime_error(failure + ": it is not a plain file");
    const bool lasting = care_ == Care::lasting;
    unlink(staged_.c_str());  // one that a crash has left
    Descriptor file(open(staged_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, lasting ? 0600 : 0644));
    if (!file) fail(failure);
    if (lasting && exists) {
        // Only root can give a file away. If even the group is lost, the new one gets no more than everybody
        // had.
        const bool kept = fchown(file.get(), old.st_uid, old.st_gid) == 0 ||
                          fchown(file.get(), static_cast<uid_t>(-1), old.st_gid) == 0 ||
                          old.st_gid == getegid();
        if (fchmod(file.get(), old.st_mode & (kept ? 0777U : 0707U | (old.st_mode & 07U) << 3)) != 0)
            fail(failure);
    }
    while (!content.empty()) {
        const ssize_t size = ::write(file.get(), content.data(), content.size());
        if (size < 0) fail(failure);
        content.remove_prefix(static_cast<std::size_t>(size));
    }
    if ((care_ != Care::transient && fsync(file.get()) != 0) || close(file.release()) != 0) fail(failure);
}

// A second name, which needs no room and leaves no moment without the file. Where links are not allowed, a
// copy.
void StagedFile::keep_old_version() {
    const std::string old = beside("old");
    unlink(old.c_str());
    if (link(path_.c_str(), old.c_str()) != 0)
        StagedFile(path_, config::read_file(path_), care_, "old").staged_.clear();
    old_ = old;
}

void StagedFile::commit() {
    if (std::rename(staged_.c_str(), path_.c_str()) != 0) fail("cannot replace " + printable(path_));
    staged_.clear();
    if (care_ == Care::transient) return;
    if (!old_.empty() && std::rename(old_.c_str(), beside("bak").c_str()) == 0) old_.clear();
    const Descriptor folder(
        open(path_.substr(0, path_.rfind('/') + 1).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    fsync(folder.get());
}

}  // namespace coilgate::io
