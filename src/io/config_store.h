// Where the running gateway reads and saves its configuration. This class does it with the process's own
// rights. All but discard() block, and so belong on the worker.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "config/file.h"
#include "config/load.h"
#include "io/staged_file.h"

namespace coilgate::io {

class ConfigStore : Pinned {
public:
    /// The content is valid, but not the gateway's to save.
    struct Refused : std::runtime_error {
        using std::runtime_error::runtime_error;
    };

    explicit ConfigStore(std::string path) : path_(std::move(path)) {}
    virtual ~ConfigStore() = default;

    const std::string& path() const { return path_; }

    virtual config::Loaded load() { return config::load_file(path_); }
    /// Throws BadInput.
    virtual std::string read() { return config::read_file(path_); }

    /// Writes the new file aside. Throws Refused or std::runtime_error.
    virtual void stage(std::string_view content) {
        staged_.emplace(path_, content, StagedFile::Care::lasting);
    }
    /// Puts it in the file's place. Throws std::runtime_error, and the old file then stays.
    virtual void commit() {
        if (!staged_) throw std::runtime_error("nothing was written to be saved");
        staged_->commit();
        staged_.reset();
    }
    /// Removes what was staged and not committed.
    virtual void discard() { staged_.reset(); }

private:
    std::string path_;
    std::optional<StagedFile> staged_;
};

}  // namespace coilgate::io
