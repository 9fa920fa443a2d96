// The outage buffer's file. Everything here blocks, and is for one thread.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/buffer/date.h"

namespace coilgate::buffer {

/// A state's place in the file. With the check, it names no other one in a file that has been replaced.
struct Row {
    std::int64_t id = 0;  ///< 0 for none; later ones are greater
    std::uint32_t check = 0;

    bool operator==(const Row&) const = default;
};

struct Record {
    std::string device;
    Stamp stamp;
    std::string body;  ///< the state's JSON without its time
    Row row;
    std::optional<std::int64_t> boot_date;  ///< as the file has it for the stamp's boot
};

/// One visit to the file. Its changes are made all or not at all, and before it reads.
struct Order {
    std::string path;
    std::uint32_t size = 0;
    std::vector<Row> remove;
    std::vector<Record> add;
    std::optional<Stamp> dated;             ///< a moment of this boot with a date that is to be trusted
    std::optional<std::int64_t> read_from;  ///< an ID
};

struct Outcome {
    std::string error;       ///< empty if all went well
    std::string notice;      ///< of a loss that is over
    bool changed = false;    ///< the changes were made
    bool is_new = false;     ///< it is not the file of the visit before, whose IDs mean nothing now
    std::vector<Row> added;  ///< one for each; with ID 0 if it is larger than the file may be
    std::uint64_t dropped = 0;
    bool has_read = false;
    std::vector<Record> records;       ///< the next few, in their order
    std::vector<Row> damaged;          ///< among those
    std::optional<std::int64_t> next;  ///< the ID to read on from; nothing at the end
    std::uint64_t count = 0;           ///< of the states in the file
    std::uint64_t bytes = 0;
};

class File {
public:
    virtual ~File() = default;
    /// The file is made only when there is something to add.
    virtual Outcome visit(const Order& order) = 0;
};

std::shared_ptr<File> make_file();

}  // namespace coilgate::buffer
