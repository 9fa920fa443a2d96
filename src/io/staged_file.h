// Replaces a file so that a crash or a full disk leaves the old one or the new one. Everything here blocks.
#pragma once

#include <string>
#include <string_view>

#include "base/pinned.h"

namespace coilgate::io {

class StagedFile : Pinned {
public:
    enum class Care : std::uint8_t {
        lasting,  ///< survives a power cut, keeps the mode and owner, and leaves the old version as .NAME.bak
        durable,  ///< survives a power cut
        transient,  ///< for a file in RAM
    };

    /// Writes the content beside the file, or beside the one that it links to. Throws std::runtime_error.
    StagedFile(const std::string& path, std::string_view content, Care care)
        : StagedFile(path, content, care, "new") {
        if (care == Care::lasting) keep_old_version();
    }
    /// Removes what was not committed.
    ~StagedFile();

    /// Puts it in the file's place. Throws std::runtime_error, and the old file then stays.
    void commit();

private:
    StagedFile(const std::string& path, std::string_view content, Care care, std::string_view suffix);
    std::string beside(std::string_view suffix) const;
    void keep_old_version();
    void write(std::string_view content);

    std::string path_;
    Care care_;
    std::string staged_;
    std::string old_;
};

}  // namespace coilgate::io
