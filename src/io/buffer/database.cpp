#include "io/buffer/database.h"

#include <dlfcn.h>
#include <sqlite3.h>

#include "base/format.h"
#include "base/text.h"

namespace coilgate::buffer {
namespace {

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a member's name
#ifdef COILGATE_SQLITE_LINKED
#define COILGATE_SQLITE(name) decltype(&sqlite3_##name) name = &sqlite3_##name
#else
void* find_symbol(const char* name) {
    void* library = dlopen("libsqlite3.so.0", RTLD_NOW);
    if (library == nullptr) library = dlopen("libsqlite3.so", RTLD_NOW);
    void* symbol = library != nullptr ? dlsym(library, name) : nullptr;
    if (symbol == nullptr) throw std::runtime_error("SQLite is missing; install libsqlite3");
    return symbol;
}

#define COILGATE_SQLITE(name)        \
    decltype(&sqlite3_##name) name = \
        reinterpret_cast<decltype(&sqlite3_##name)>(find_symbol("sqlite3_" #name))
#endif
// NOLINTEND(bugprone-macro-parentheses)

struct Library {
    COILGATE_SQLITE(open_v2);
    COILGATE_SQLITE(close_v2);
    COILGATE_SQLITE(prepare_v2);
    COILGATE_SQLITE(finalize);
    COILGATE_SQLITE(bind_int64);
    COILGATE_SQLITE(bind_text);
    COILGATE_SQLITE(step);
    COILGATE_SQLITE(column_type);
    COILGATE_SQLITE(column_int64);
    COILGATE_SQLITE(column_blob);
    COILGATE_SQLITE(column_bytes);
    COILGATE_SQLITE(errmsg);
    COILGATE_SQLITE(system_errno);
};

const Library& sqlite() {
    static const Library library;
    return library;
}

void require(sqlite3* database, int result) {
    if (result == SQLITE_OK) return;
    const std::string words = printable(sqlite().errmsg(database));
    // The statements are fixed, so a plain error comes from damage to the tables' description.
    if (result == SQLITE_CORRUPT || result == SQLITE_NOTADB || result == SQLITE_ERROR ||
        result == SQLITE_CONSTRAINT)
        throw Corrupt(words);
    if (result == SQLITE_FULL) throw std::runtime_error("the disk is full");
    if (result == SQLITE_READONLY) throw std::runtime_error("the file or its folder is read-only");
    const int error =
        result == SQLITE_IOERR || result == SQLITE_CANTOPEN ? sqlite().system_errno(database) : 0;
    throw std::runtime_error(error != 0 ? fmt::format("{}: {}", words, error_text(error)) : words);
}

}  // namespace

Database::Statement::Statement(sqlite3* database, sqlite3_stmt* statement)
    : database_(database), statement_(statement, sqlite().finalize) {}

bool Database::Statement::step() {
    const int result = sqlite().step(statement_.get());
    if (result != SQLITE_ROW && result != SQLITE_DONE) require(database_, result);
    return result == SQLITE_ROW;
}

std::optional<std::int64_t> Database::Statement::number_or_null(int column) const {
    if (sqlite().column_type(statement_.get(), column) == SQLITE_NULL) return std::nullopt;
    return sqlite().column_int64(statement_.get(), column);
}

std::string Database::Statement::text(int column) const {
    const char* start = static_cast<const char*>(sqlite().column_blob(statement_.get(), column));
    if (start == nullptr) return "";
    return {start, static_cast<std::size_t>(sqlite().column_bytes(statement_.get(), column))};
}

void Database::load_library() { sqlite(); }

Database::Database(const std::string& path) : database_(nullptr, sqlite().close_v2) {
    sqlite3* handle = nullptr;
    const int result = sqlite().open_v2(path.c_str(), &handle, SQLITE_OPEN_READWRITE, nullptr);
    database_.reset(handle);
    require(handle, result);
}

Database::Statement Database::prepare(std::string_view sql, std::initializer_list<std::int64_t> numbers,
                                      std::initializer_list<std::string_view> texts) {
    sqlite3* database = database_.get();
    sqlite3_stmt* handle = nullptr;
    require(database,
            sqlite().prepare_v2(database, sql.data(), static_cast<int>(sql.size()), &handle, nullptr));
    Statement statement(database, handle);
    int place = 0;
    for (const std::int64_t number : numbers) require(database, sqlite().bind_int64(handle, ++place, number));
    for (const std::string_view text : texts)
        require(database,
                sqlite().bind_text(handle, ++place, text.data(), static_cast<int>(text.size()), nullptr));
    return statement;
}

std::int64_t Database::run(std::string_view sql, std::initializer_list<std::int64_t> numbers,
                           std::initializer_list<std::string_view> texts) {
    Statement statement = prepare(sql, numbers, texts);
    if (!statement.step()) return 0;
    const std::int64_t first = statement.number(0);
    while (statement.step()) {
    }
    return first;
}

}  // namespace coilgate::buffer
