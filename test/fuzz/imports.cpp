// Other people's descriptions of devices.
#include "base/text.h"
#include "config/profile_file.h"
#include "fuzz/targets.h"
#include "import/profiles.h"

namespace coilgate::fuzz {
namespace {

void check_import(std::string_view bytes, const importers::Choices& choices) {
    std::vector<importers::Note> notes;
    importers::Imported imported;
    try {
        imported = importers::import_profiles(bytes, choices, notes);
    } catch (const BadInput&) {
        return;
    }
    for (const importers::ImportedUnit& unit : imported.units) {
        const config::LoadedProfile loaded = config::parse_profile(unit.profile);
        require(loaded.problems.empty(), "an imported profile has no error and no warning", unit.profile);
        for (const profile::Point& point : loaded.profile->points) {
            require(point.decode.empty() && point.encode.empty() && (choices.writable || !point.writable),
                    "a cell's text becomes no key", unit.profile);
        }
    }
    require(site_files(imported, notes).size() == imported.units.size() + 1, "each unit gets a file");
}

importers::Choices choices_for(Bytes input) {
    return {.addresses = static_cast<importers::Addresses>(input.size() % 3),
            .table = profile::Table::holding,
            .writable = input.size() % 2 == 0};
}

void add_number(std::string& bytes, std::size_t number, unsigned size) {
    for (; size > 0; --size, number >>= 8) bytes += static_cast<char>(number);
}

/// An archive whose files are the pieces between form feeds, so that a change to one leaves it sound.
std::string as_archive(std::string_view text) {
    constexpr std::array<std::string_view, 4> names{"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/t",
                                                    "xl/s"};
    const auto pieces = split(text, '\f');
    const std::size_t count = std::min(pieces.size(), names.size());
    std::string files;
    std::string directory;
    for (std::size_t index = 0; index < count; ++index) {
        directory += "PK\x01\x02" + std::string(16, '\0');
        for (unsigned twice = 0; twice < 2; ++twice) add_number(directory, pieces[index].size(), 4);
        add_number(directory, names.at(index).size(), 14);
        add_number(directory, files.size(), 4);
        directory += names.at(index);
        files.append("PK\x03\x04").append(26, '\0').append(pieces[index]);
    }
    std::string end = "PK\x05\x06" + std::string(6, '\0');
    add_number(end, count, 6);
    add_number(end, files.size(), 6);
    return files + directory + end;
}

}  // namespace

/// Also an archive as it is.
void table(Bytes input) { check_import(as_text(input), choices_for(input)); }

void workbook(Bytes input) { check_import(as_archive(as_text(input)), choices_for(input)); }

void yaml(Bytes input) { check_import("modbus:\n" + std::string(as_text(input)), choices_for(input)); }

}  // namespace coilgate::fuzz
