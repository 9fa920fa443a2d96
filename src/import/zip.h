// The files of a ZIP archive, which a workbook is.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace coilgate::importers {

/// All members throw BadInput.
class Zip {
public:
    /// Of all that is read from one archive.
    static constexpr std::size_t most_unpacked = std::size_t{32} * 1024 * 1024;

    /// `bytes` must outlive this.
    explicit Zip(std::string_view bytes);
    /// Nothing if there is no such file.
    std::optional<std::string> read(std::string_view name);

private:
    std::size_t number_at(std::size_t offset, std::size_t size) const;
    std::string_view bytes_at(std::size_t offset, std::size_t size) const;

    std::string_view bytes_;
    std::map<std::string, std::size_t> entries_;  // in the central directory, by name in lower case
    std::size_t unpacked_ = 0;
};

}  // namespace coilgate::importers
