// As much of SQLite as the buffer needs. The library is loaded at first use, so that a gateway without a
// buffer spends no memory on it.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

struct sqlite3;
struct sqlite3_stmt;

namespace coilgate::buffer {

/// The file is no database, or a damaged one. All other failures are a plain std::runtime_error.
class Corrupt : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

class Database {
public:
    class Statement {
    public:
        /// Returns whether there is a row.
        bool step();
        std::optional<std::int64_t> number_or_null(int column) const;
        std::int64_t number(int column) const { return number_or_null(column).value_or(0); }
        std::string text(int column) const;

    private:
        friend class Database;
        Statement(sqlite3* database, sqlite3_stmt* statement);

        sqlite3* database_;
        std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
    };

    /// Throws if the library is not there.
    static void load_library();

    explicit Database(const std::string& path);

    /// The numbers take the first parameters, and the texts the rest. Those must outlive the statement.
    Statement prepare(std::string_view sql, std::initializer_list<std::int64_t> numbers = {},
                      std::initializer_list<std::string_view> texts = {});
    /// Runs it to its end. Returns the first column of its first row, or 0.
    std::int64_t run(std::string_view sql, std::initializer_list<std::int64_t> numbers = {},
                     std::initializer_list<std::string_view> texts = {});

private:
    std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_;
};

}  // namespace coilgate::buffer
