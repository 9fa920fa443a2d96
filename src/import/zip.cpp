#include "import/zip.h"

#include "base/format.h"
#include "base/inflate.h"
#include "base/text.h"

namespace coilgate::importers {
namespace {

[[noreturn]] void damaged() { throw BadInput("the workbook is damaged or cut short"); }

}  // namespace

// The offsets are those of PKWARE's APPNOTE, 4.3.7, 4.3.12 and 4.3.16.
Zip::Zip(std::string_view bytes) : bytes_(bytes) {
    const std::size_t end = bytes.rfind("PK\x05\x06");
    if (end == std::string_view::npos) damaged();
    std::size_t entry = number_at(end + 16, 4);
    for (std::size_t count = number_at(end + 10, 2); count > 0; --count) {
        if (bytes_at(entry, 4) != "PK\x01\x02") damaged();
        const std::size_t name_size = number_at(entry + 28, 2);
        entries_.emplace(replaced(lower(bytes_at(entry + 46, name_size)), "\\", "/"), entry);
        entry += 46 + name_size + number_at(entry + 30, 2) + number_at(entry + 32, 2);
    }
}

std::optional<std::string> Zip::read(std::string_view name) {
    const auto found = entries_.find(lower(name));
    if (found == entries_.end()) return std::nullopt;
    const std::size_t entry = found->second;
    const std::size_t size = number_at(entry + 24, 4);
    const std::size_t local = number_at(entry + 42, 4);
    if (bytes_at(local, 4) != "PK\x03\x04") damaged();
    const std::string_view packed =
        bytes_at(local + 30 + number_at(local + 26, 2) + number_at(local + 28, 2), number_at(entry + 20, 4));
    const std::size_t cost = std::max(size, packed.size());
    if (cost > most_unpacked - unpacked_)
        throw BadInput(
            fmt::format("the workbook unpacks to more than the limit of {} MiB", most_unpacked >> 20));
    unpacked_ += cost;
    return number_at(entry + 10, 2) == 0 ? std::string(packed) : inflated(packed, size, Packing::raw);
}

std::string_view Zip::bytes_at(std::size_t offset, std::size_t size) const {
    if (offset > bytes_.size() || size > bytes_.size() - offset) damaged();
    return bytes_.substr(offset, size);
}

std::size_t Zip::number_at(std::size_t offset, std::size_t size) const {
    std::size_t number = 0;
    const std::string_view bytes = bytes_at(offset, size);
    while (size-- > 0) number = number << 8 | static_cast<std::uint8_t>(bytes[size]);
    return number;
}

}  // namespace coilgate::importers
