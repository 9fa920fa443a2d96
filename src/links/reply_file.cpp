#include "links/reply_file.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <string>
#include <utility>
#include <vector>

#include "base/descriptor.h"
#include "base/log.h"
#include "base/text.h"

namespace coilgate::links {
namespace {

constexpr std::size_t slot_count = 1024;
constexpr std::size_t file_size = slot_count * sizeof(OwedReply);
/// One for each gateway that runs at the same time.
constexpr unsigned most_files = 64;

/// Flash would wear out, and would keep times over a reboot, which starts the clock anew.
bool is_in_memory(int descriptor) {
    struct statfs system {};
    if (fstatfs(descriptor, &system) != 0) return false;
    const auto type = static_cast<std::uint32_t>(system.f_type);
    return type == TMPFS_MAGIC || type == RAMFS_MAGIC;
}

struct RuntimeFolder {
    std::string parent;  // empty if the folder is not to be made
    std::string path;
    bool must_own = false;  // anybody may have made it
    uid_t user = geteuid();

    Descriptor open() const {
        Descriptor folder(
            ::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC | (must_own ? O_NOFOLLOW : 0)));
        struct stat status {};
        const bool fit = folder && is_in_memory(folder.get()) && fstat(folder.get(), &status) == 0 &&
                         (!must_own || status.st_uid == user);
        return fit ? std::move(folder) : Descriptor();
    }

    Descriptor make() const {
        const Descriptor above(::open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
        // Others may read it: the next gateway may run as another user, and this one may become one.
        if (above && is_in_memory(above.get()) && mkdir(path.c_str(), 0755) == 0) chmod(path.c_str(), 0755);
        return open();
    }

    /// The time since a file can last have been deleted here, by itself, with the folder or with the mount.
    Duration undisturbed_for() const {
        struct stat status {};
        if (stat(path.c_str(), &status) != 0 && stat(parent.c_str(), &status) != 0) return {};
        const std::int64_t seconds = std::time(nullptr) - status.st_mtime - 1;
        return std::chrono::seconds(std::clamp<std::int64_t>(seconds, 0, INT32_MAX));
    }
};

std::vector<RuntimeFolder> runtime_folders() {
    if (const char* given = std::getenv("RUNTIME_DIRECTORY")) {  // systemd's list
        const std::string list = given;
        return {{.path = list.substr(0, list.find(':'))}};
    }
    return {{"/var/run", "/var/run/coilgate"},
            {"/dev/shm", fmt::format("/dev/shm/coilgate-{}", geteuid()), true}};
}

Descriptor open_numbered(const Descriptor& folder, unsigned number, int flags) {
    return Descriptor(openat(folder.get(), fmt::format("owed-replies.{}", number).c_str(),
                             flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0644));
}

/// Where this process keeps its list.
struct Storage {
    std::vector<RuntimeFolder> folders = runtime_folders();
    Descriptor file;  // its lock keeps other gateways from writing in it
    std::vector<OwedReply> without_file;
    std::span<OwedReply> slots;
    TimePoint known_since = std::chrono::steady_clock::now();

    Storage() {
        for (const RuntimeFolder& folder : folders) {
            const bool was_used = static_cast<bool>(open_numbered(folder.open(), 0, O_RDONLY));
            const Duration undisturbed =
                was_used ? std::chrono::seconds(INT32_MAX) : folder.undisturbed_for();
            if (!claim_file(folder.make())) continue;
            known_since -= undisturbed;
            return;
        }
        without_file.resize(slot_count);
        slots = without_file;
    }

    bool claim_file(const Descriptor& folder) {
        for (unsigned number = 0; folder && number < most_files; ++number) {
            Descriptor own = open_numbered(folder, number, O_RDWR | O_CREAT);
            struct stat status {};
            // Another user's file could be cut short under the mapping, which would end this process.
            if (!own || fstat(own.get(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_nlink != 1 ||
                status.st_uid != geteuid() || flock(own.get(), LOCK_EX | LOCK_NB) != 0) {
                continue;
            }
            // So would a page for which the file system has no room.
            if (fchmod(own.get(), 0644) != 0 || posix_fallocate(own.get(), 0, file_size) != 0) return false;
            void* memory = mmap(nullptr, file_size, PROT_READ | PROT_WRITE, MAP_SHARED, own.get(), 0);
            if (memory == MAP_FAILED) return false;
            slots = {static_cast<OwedReply*>(memory), slot_count};
            file = std::move(own);
            return true;
        }
        return false;
    }
};

class ReplyFile final : public OwedReplies {
public:
    explicit ReplyFile(const Storage& storage)
        : OwedReplies(storage.slots, storage.known_since), storage_(storage) {}

    void warn_of_rests() override {
        if (!storage_.file && !std::exchange(warned_, true)) {
            log::write(log::Level::warning,
                       "{} is not a writable folder in memory, so after each start serial lines rest for "
                       "their timeout and late_hold",
                       printable(storage_.folders.front().path));
        }
    }

    void inherit(const LineKey& line, TimePoint now) override {
        for (const RuntimeFolder& each : storage_.folders) {
            const Descriptor folder = each.open();
            for (unsigned number = 0; folder && number < most_files; ++number) {
                const Descriptor file = open_numbered(folder, number, O_RDONLY);
                if (!file && errno == ENOENT) break;
                if (file) inherit_from(file, line, now);
            }
        }
    }

private:
    void inherit_from(const Descriptor& file, const LineKey& line, TimePoint now) {
        std::vector<OwedReply> theirs(slot_count);
        if (read(file.get(), theirs.data(), file_size) <= 0) return;
        for (const OwedReply& reply : theirs) {
            if (reply.end() > now && reply.line.is(line) &&
                find(line, reply.unit, reply.end() - 1ns) == nullptr)
                add(reply, now);
        }
    }

    const Storage& storage_;
    bool warned_ = false;
};

}  // namespace

OwedReplies& reply_file() {
    static const Storage storage;
    static ReplyFile file(storage);
    return file;
}

}  // namespace coilgate::links
