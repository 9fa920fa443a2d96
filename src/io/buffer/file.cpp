#include "io/buffer/file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <zlib.h>

#include <algorithm>
#include <cstdio>

#include "base/descriptor.h"
#include "base/format.h"
#include "io/buffer/database.h"
#include "io/system_error.h"

namespace coilgate::buffer {
namespace {

constexpr std::int64_t application_id = 0x43'67'42'66;  // "CgBf"
constexpr std::int64_t format_version = 1;
constexpr std::size_t read_size = 64 * 1024;
/// A file that must be smaller than this gets small pages.
constexpr std::uint32_t small_size = 256 * 1024;
constexpr std::int64_t small_page = 1024;

/// SQLite has no check of its own on what a row holds, and worn flash flips bits.
std::uint32_t check_of(const Record& record) {
    const Stamp& stamp = record.stamp;
    const std::string head = fmt::format("{} {} {} {} ", record.device, stamp.date, stamp.uptime, stamp.boot);
    uLong check = 0;
    for (const std::string* text : {&head, &record.body})
        check = crc32(check, reinterpret_cast<const Bytef*>(text->data()), static_cast<uInt>(text->size()));
    return static_cast<std::uint32_t>(check);
}

class SqliteFile final : public File {
public:
    Outcome visit(const Order& order) override {
        Outcome outcome;
        try {
            try {
                attend(order, outcome);
            } catch (const Corrupt& fault) {
                set_aside(fault, outcome);
                attend(order, outcome);
            }
        } catch (const std::runtime_error& fault) {
            outcome.error = fault.what();
            database_.reset();
        }
        // With nothing left to write, no write can show that the disk has room again.
        if (order.add.empty() && order.remove.empty() && !order.read_from && has_room()) write_error_.clear();
        if (outcome.error.empty()) outcome.error = objection();
        outcome.count = count_;
        struct stat status {};
        if (lock_ && fstat(lock_.get(), &status) == 0)
            outcome.bytes = static_cast<std::uint64_t>(status.st_size);
        return outcome;
    }

private:
    std::string folder() const { return path_.substr(0, path_.rfind('/') + 1); }

    bool has_room() const {
        struct statvfs disk {};
        return statvfs(folder().c_str(), &disk) == 0 &&
               std::uint64_t{disk.f_bavail} * disk.f_frsize >= read_size;
    }

    /// Why the next write would fail, so that it shows before an outage.
    std::string objection() const {
        // The journal needs the folder, also where the file itself can be written.
        if (access(folder().c_str(), W_OK) != 0) return "its folder: " + error_text(errno);
        if (lock_ && access(path_.c_str(), W_OK) != 0) return "it is read-only: " + error_text(errno);
        return write_error_;
    }

    void attend(const Order& order, Outcome& outcome) {
        const bool is_there = open(order, outcome);
        if (!outcome.changed) {
            try {
                if (is_there) change(order, outcome);
                outcome.changed = true;
            } catch (const Corrupt&) {
                throw;
            } catch (const std::runtime_error& fault) {
                // What a full or read-only disk holds can still be sent.
                write_error_ = fault.what();
                database_.reset();
                if (order.read_from || !order.remove.empty()) open(order, outcome);
                // Removing rows needs room for the journal, so a full disk would stay full for ever.
                if (is_all_in(order.remove) && unlink(path_.c_str()) == 0) {
                    count_ = 0;
                    close(outcome);
                    return attend(order, outcome);
                }
            }
        }
        if (order.read_from && database_ && has_tables_) read(*order.read_from, outcome);
        outcome.has_read = order.read_from.has_value();
    }

    bool is_all_in(const std::vector<Row>& rows) {
        if (!database_ || count_ == 0 || count_ > rows.size()) return false;
        std::int64_t others = database_->run("SELECT count(*) FROM states");
        for (const Row& row : rows)
            others -=
                database_->run("SELECT 1 FROM states WHERE id=? AND crc&0xFFFFFFFF=?", {row.id, row.check});
        return others == 0;
    }

    /// Returns false if there is no file, and no need for one.
    bool open(const Order& order, Outcome& outcome) {
        Database::load_library();
        if (lock_ && (order.path != path_ || !is_in_place())) close(outcome);
        path_ = order.path;
        if (!lock_ && !lock(!order.add.empty(), outcome)) return false;
        if (database_) return true;
        Database& database = database_.emplace(path_);
        for (const char* setting : {"busy_timeout=1000", "cache_size=-128", "secure_delete=0",
                                    "synchronous=FULL", "temp_store=MEMORY"})
            database.run(fmt::format("PRAGMA {}", setting));
        has_tables_ = database.run("SELECT count(*) FROM sqlite_master") > 0;
        if (!has_tables_) return true;
        if (database.run("PRAGMA application_id") != application_id)
            throw std::runtime_error("it is another program's database, and is left alone");
        if (const std::int64_t version = database.run("PRAGMA user_version"); version != format_version)
            throw std::runtime_error(
                fmt::format("its format {} is that of a later release, so it is left alone", version));
        if (!checked_) {
            // Now, since damage that showed only at the end of an outage would take that outage's states
            // along.
            Database::Statement check = database.prepare("PRAGMA quick_check(1)");
            if (!check.step() || check.text(0) != "ok") throw Corrupt("it fails SQLite's check");
            count_ = static_cast<std::uint64_t>(database.run("SELECT count(*) FROM states"));
            checked_ = true;
        }
        return true;
    }

    /// SQLite would let two gateways share the file, and each would send the other's states.
    bool lock(bool create, Outcome& outcome) {
        Descriptor file(
            ::open(path_.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC | (create ? O_CREAT : 0), 0600));
        if (!file && errno == ENOENT && !create) return false;
        if (!file) io::fail("cannot open it");
        struct stat status {};
        if (fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode))
            throw std::runtime_error("it is not a plain file");
        if (flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
            throw std::runtime_error("another gateway uses it");
        lock_ = std::move(file);
        outcome.is_new = true;
        return true;
    }

    /// It may have been deleted, or have a disk mounted over it.
    bool is_in_place() const {
        struct stat held {};
        struct stat named {};
        return fstat(lock_.get(), &held) == 0 && stat(path_.c_str(), &named) == 0 &&
               held.st_dev == named.st_dev && held.st_ino == named.st_ino;
    }

    void close(Outcome& outcome) {
        database_.reset();
        lock_ = Descriptor();
        if (count_ > 0)
            outcome.notice =
                fmt::format("{} states are left behind in the file that was {}", count_, printable(path_));
        count_ = 0;
        checked_ = false;
        write_error_.clear();
        outcome.is_new = true;
    }

    void set_aside(const Corrupt& fault, Outcome& outcome) {
        const std::string aside = path_ + ".corrupt";
        database_.reset();
        if (std::rename(path_.c_str(), aside.c_str()) != 0)
            io::fail("it is corrupt, and cannot be set aside");
        unlink((path_ + "-journal").c_str());
        outcome.dropped += count_;
        close(outcome);
        outcome.records.clear();
        outcome.next.reset();
        outcome.notice =
            fmt::format("the file was corrupt ({}), and is set aside as {}", fault.what(), printable(aside));
    }

    void change(const Order& order, Outcome& outcome) {
        if (order.add.empty() && (count_ == 0 || (order.remove.empty() && !order.dated))) return;
        Database& database = *database_;
        if (!has_tables_) {
            database.run(fmt::format("PRAGMA page_size={}", order.size < small_size ? small_page : 4096));
            database.run("PRAGMA auto_vacuum=INCREMENTAL");
        } else if (order.size < small_size && !order.add.empty()) {
            use_small_pages(order.size, outcome);
        }
        database.run("BEGIN IMMEDIATE");
        if (!has_tables_) make_tables();
        std::uint64_t gone = 0;
        for (const Row& row : order.remove) gone += remove("id=? AND crc&0xFFFFFFFF=?", {row.id, row.check});

        const std::int64_t page_size = database.run("PRAGMA page_size");
        const std::int64_t most_pages = order.size / page_size;
        std::uint64_t dropped = 0;
        std::vector<Row> added;
        for (const Record& record : order.add) {
            // Its own pages, and some for the tree above them to grow.
            const std::int64_t pages =
                static_cast<std::int64_t>(record.body.size() + record.device.size()) / (page_size - 4) + 4;
            const bool fits = pages + 5 <= most_pages;
            dropped += fits ? make_room(most_pages - pages) : 1;
            added.push_back(fits ? insert(record) : Row());
        }
        if (order.dated)
            database.run("REPLACE INTO boots VALUES(?1, ?2, -?2)",
                         {order.dated->boot, order.dated->boot_date()});
        const bool is_empty = database.run("SELECT EXISTS(SELECT 1 FROM states)") == 0;
        if (is_empty) database.run("DELETE FROM boots");
        if (is_empty || database.run("PRAGMA page_count") > most_pages)
            database.run("PRAGMA incremental_vacuum");
        database.run("COMMIT");
        has_tables_ = checked_ = true;
        write_error_.clear();
        count_ = is_empty ? 0 : count_ + added.size() - gone - dropped;
        outcome.added = std::move(added);
        outcome.dropped += dropped;
    }

    /// For a file from before `buffer_size` was lowered, in whose pages no state might fit.
    void use_small_pages(std::uint32_t size, Outcome& outcome) {
        const std::int64_t page_size = database_->run("PRAGMA page_size");
        if (page_size <= small_page) return;
        database_->run("BEGIN IMMEDIATE");
        const std::uint64_t dropped = make_room(size / page_size);
        database_->run("COMMIT");
        count_ -= dropped;
        outcome.dropped += dropped;
        database_->run(fmt::format("PRAGMA page_size={}", small_page));
        database_->run("VACUUM");
    }

    void make_tables() {
        database_->run(fmt::format("PRAGMA application_id={}", application_id));
        database_->run(fmt::format("PRAGMA user_version={}", format_version));
        database_->run(
            "CREATE TABLE states(id INTEGER PRIMARY KEY AUTOINCREMENT, ts INTEGER, uptime INTEGER, "
            "boot INTEGER, crc INTEGER, device TEXT, body TEXT)");
        database_->run("CREATE TABLE boots(boot INTEGER PRIMARY KEY, ts INTEGER, negated INTEGER)");
    }

    /// Returns how many.
    std::uint64_t remove(std::string_view condition, std::initializer_list<std::int64_t> numbers = {}) {
        database_->run(fmt::format("DELETE FROM states WHERE {}", condition), numbers);
        return static_cast<std::uint64_t>(database_->run("SELECT changes()"));
    }

    /// Drops the oldest until no more pages than these are in use. Returns how many.
    std::uint64_t make_room(std::int64_t pages) {
        std::uint64_t dropped = 0;
        while (database_->run("PRAGMA page_count") - database_->run("PRAGMA freelist_count") > pages &&
               remove("id=(SELECT min(id) FROM states)") > 0)
            ++dropped;
        return dropped;
    }

    Row insert(const Record& record) {
        const Stamp& stamp = record.stamp;
        const std::uint32_t check = check_of(record);
        database_->run("INSERT INTO states VALUES(NULL, ?, ?, ?, ?, ?, ?)",
                       {stamp.date, stamp.uptime, stamp.boot, check}, {record.device, record.body});
        return {database_->run("SELECT last_insert_rowid()"), check};
    }

    void read(std::int64_t from, Outcome& outcome) {
        Database::Statement rows = database_->prepare(
            "SELECT id, ts, uptime, boot, crc, device, body, "
            "(SELECT boots.ts FROM boots WHERE boots.boot=states.boot AND boots.ts=-negated) "
            "FROM states WHERE id>=? ORDER BY id",
            {from});
        for (std::size_t bytes = 0; rows.step();) {
            if (bytes >= read_size) {
                outcome.next = rows.number(0);
                return;
            }
            Record record{rows.text(5),
                          {rows.number(1), rows.number(2), rows.number(3)},
                          rows.text(6),
                          {rows.number(0), static_cast<std::uint32_t>(rows.number(4))},
                          rows.number_or_null(7)};
            bytes += sizeof record + record.body.size();
            if (check_of(record) == record.row.check) {
                outcome.records.push_back(std::move(record));
            } else {
                outcome.damaged.push_back(record.row);
            }
        }
    }

    std::string path_;
    std::string write_error_;  // until a write succeeds
    Descriptor lock_;
    std::optional<Database> database_;
    bool has_tables_ = false;
    bool checked_ = false;
    std::uint64_t count_ = 0;
};

}  // namespace

std::shared_ptr<File> make_file() { return std::make_shared<SqliteFile>(); }

}  // namespace coilgate::buffer
